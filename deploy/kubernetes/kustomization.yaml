# No cluster has run these manifests. docs/install.md lists what they need.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: sluice
resources:
  - networks.yaml
  - gateway.yaml
  - alg.yaml
images:
  - name: sluice
    # Where you pushed the image of deploy/Containerfile.
    newName: localhost/sluice
    newTag: latest
