apiVersion: v1
kind: ConfigMap
metadata:
  name: sluice-alg
data:
  config.sh: |
    set -eu
    case $POD_IP in *:*) POD_IP="[$POD_IP]" ;; esac
    cat <<END
    [gateway]
    addresses = ["sluice-gateway:50051"]
    access_realm = "access"
    core_realm = "core"

    [gateway.tls]
    ca = "/etc/sluice/tls/ca.crt"
    certificate = "/etc/sluice/tls/tls.crt"
    key = "/etc/sluice/tls/tls.key"

    [core]
    next_hop = "198.51.100.2:5060"
    transport = "udp"

    [log]
    format = "json"

    [metrics]
    listen = "$POD_IP:9481"

    [[listen]]
    side = "access"
    transport = "ws"
    address = "192.0.2.10:8080"

    [[listen]]
    side = "core"
    transport = "udp"
    address = "198.51.100.10:5060"

    [[listen]]
    side = "core"
    transport = "tcp"
    address = "198.51.100.10:5060"
    END
---
# A StatefulSet of one never has two pods with the fixed SIP addresses. A further ALG is a copy with
# addresses of its own.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: sluice-alg
spec:
  serviceName: sluice-alg
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: sluice-alg
  template:
    metadata:
      labels:
        app.kubernetes.io/name: sluice-alg
      annotations:
        k8s.v1.cni.cncf.io/networks: sip-access, sip-core
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: sluice-alg
          image: sluice
          imagePullPolicy: IfNotPresent
          command:
            - sh
            - -ec
            - |
              sh /etc/sluice/pod/config.sh >/run/sluice/sluice-alg.toml
              exec sluice-alg --config /run/sluice/sluice-alg.toml
          env:
            - {name: POD_IP, valueFrom: {fieldRef: {fieldPath: status.podIP}}}
          ports:
            - {name: metrics, containerPort: 9481}
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi}
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            initialDelaySeconds: 5
            timeoutSeconds: 3
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 3
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/sluice/pod}
            - {name: tls, mountPath: /etc/sluice/tls}
            - {name: run, mountPath: /run/sluice}
      volumes:
        - {name: config, configMap: {name: sluice-alg}}
        - {name: tls, secret: {secretName: sluice-alg-tls, defaultMode: 0440}}
        - {name: run, emptyDir: {}}
---
apiVersion: v1
kind: Service
metadata:
  name: sluice-alg
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: sluice-alg
  ports:
    - {name: metrics, port: 9481}
