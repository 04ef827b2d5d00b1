apiVersion: v1
kind: ConfigMap
metadata:
  name: sluice-gateway
data:
  # Prints the config, since a pod learns its devices, CPUs and ordinal only when it starts.
  config.sh: |
    set -eu
    host=$((100 + ${POD_NAME##*-}))
    # The workers take the last two of the CPUs that the kubelet gave this pod.
    cpus=$(sed -n 's/^Cpus_allowed_list:\s*//p' /proc/self/status | tr , '\n' |
      while IFS=- read -r first last; do seq "$first" "${last:-$first}"; done |
      tail -n 2 | paste -sd ,)
    case $POD_IP in *:*) POD_IP="[$POD_IP]" ;; esac
    cat <<END
    [control]
    listen = "$POD_IP:50051"
    ca = "/etc/sluice/tls/ca.crt"
    certificate = "/etc/sluice/tls/tls.crt"
    key = "/etc/sluice/tls/tls.key"
    controllers = ["sluice-alg"]

    [log]
    format = "json"

    [metrics]
    listen = "$POD_IP:9480"

    [workers]
    cpus = [$cpus]
    idle = "spin"

    [[port]]
    name = "access"
    device = "$PCIDEVICE_INTEL_COM_SLUICE_ACCESS"

    [[port]]
    name = "core"
    device = "$PCIDEVICE_INTEL_COM_SLUICE_CORE"

    [[realm]]
    name = "access"
    port = "access"
    addresses = ["192.0.2.$host/24"]
    next_hop = "192.0.2.254"

    [[realm]]
    name = "core"
    port = "core"
    addresses = ["198.51.100.$host/24"]
    hairpin = true
    END
---
# The ALG finds the gateways by this name.
apiVersion: v1
kind: Service
metadata:
  name: sluice-gateway
spec:
  clusterIP: None
  # A draining gateway is not ready, but still has calls. The ALG judges health for itself.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: sluice-gateway
  ports:
    - {name: grpc, port: 50051}
    - {name: metrics, port: 9480}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: sluice-gateway
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: sluice-gateway
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: sluice-gateway
spec:
  serviceName: sluice-gateway
  replicas: 2
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: sluice-gateway
  template:
    metadata:
      labels:
        app.kubernetes.io/name: sluice-gateway
      annotations:
        k8s.v1.cni.cncf.io/networks: media-access, media-core
    spec:
      automountServiceAccountToken: false
      # Longer than the drain.
      terminationGracePeriodSeconds: 330
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: sluice-gateway
      containers:
        - name: sluiced
          image: sluice
          imagePullPolicy: IfNotPresent
          command:
            - sh
            - -ec
            - |
              sh /etc/sluice/pod/config.sh >/run/sluice/sluiced.toml
              sluiced --check --config /run/sluice/sluiced.toml || true
              exec sluiced --config /run/sluice/sluiced.toml
          env:
            - {name: POD_NAME, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
            - {name: POD_IP, valueFrom: {fieldRef: {fieldPath: status.podIP}}}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: metrics, containerPort: 9480}
          resources:
            # Limits alone, with whole CPUs: the static CPU manager then gives it CPUs of its own.
            limits:
              cpu: "4"
              memory: 4Gi
              hugepages-2Mi: 512Mi
              intel.com/sluice_access: "1"
              intel.com/sluice_core: "1"
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 2
            timeoutSeconds: 3
            failureThreshold: 30
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 3
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 3
          lifecycle:
            preStop:
              exec:
                command: [sluicectl, drain, --wait, "300"]
          securityContext:
            # Kubernetes gives capabilities, and the VFIO device files, to no other user.
            runAsUser: 0
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL], add: [IPC_LOCK]}
          volumeMounts:
            - {name: config, mountPath: /etc/sluice/pod}
            - {name: tls, mountPath: /etc/sluice/tls}
            - {name: run, mountPath: /run/sluice}
            - {name: hugepages, mountPath: /dev/hugepages}
      volumes:
        - {name: config, configMap: {name: sluice-gateway}}
        - {name: tls, secret: {secretName: sluice-gateway-tls, defaultMode: 0400}}
        - {name: run, emptyDir: {}}
        - {name: hugepages, emptyDir: {medium: HugePages}}
