# Media: virtual functions bound to vfio-pci, from two pools of the SR-IOV device plugin. They have
# no IPAM, as the gateway answers for its addresses itself.
apiVersion: k8s.cni.cncf.io/v1
kind: NetworkAttachmentDefinition
metadata:
  name: media-access
  annotations:
    k8s.v1.cni.cncf.io/resourceName: intel.com/sluice_access
spec:
  config: '{"cniVersion": "0.3.1", "name": "media-access", "type": "sriov"}'
---
apiVersion: k8s.cni.cncf.io/v1
kind: NetworkAttachmentDefinition
metadata:
  name: media-core
  annotations:
    k8s.v1.cni.cncf.io/resourceName: intel.com/sluice_core
spec:
  config: '{"cniVersion": "0.3.1", "name": "media-core", "type": "sriov"}'
---
# SIP: the ALG writes its addresses into messages, so they are fixed, and not behind a Service.
apiVersion: k8s.cni.cncf.io/v1
kind: NetworkAttachmentDefinition
metadata:
  name: sip-access
spec:
  # sbr sends what comes from this address by this network's router.
  config: |
    {"cniVersion": "0.3.1", "name": "sip-access", "plugins": [
      {"type": "macvlan", "master": "access0",
       "ipam": {"type": "static",
                "addresses": [{"address": "192.0.2.10/24", "gateway": "192.0.2.254"}]}},
      {"type": "sbr"}]}
---
apiVersion: k8s.cni.cncf.io/v1
kind: NetworkAttachmentDefinition
metadata:
  name: sip-core
spec:
  config: |
    {"cniVersion": "0.3.1", "name": "sip-core", "type": "macvlan", "master": "core0",
     "ipam": {"type": "static", "addresses": [{"address": "198.51.100.10/24"}]}}
