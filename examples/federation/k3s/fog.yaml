# One fog node. docs/fleets.md says how to make the Secret fogsvd-fog-key and the ConfigMap fogsvd-federation.
apiVersion: v1
kind: ConfigMap
metadata:
  name: fogsvd-fog-policy
data:
  policy.hcl: |
    allow {
      apps         = ["svd", "anomaly"]
      roles        = ["masker", "decryptor", "left", "right"]
      min_owners   = 3
      runs_per_day = 10
    }
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: fogsvd-fog-state
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 2Gi}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: fogsvd-fog
spec:
  replicas: 1
  # Two copies must never share the key and the volume.
  strategy: {type: Recreate}
  selector:
    matchLabels: {app: fogsvd-fog}
  template:
    metadata:
      labels: {app: fogsvd-fog}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: fog
          image: localhost/fogsvd:latest
          imagePullPolicy: IfNotPresent
          args: [node, run, /var/lib/fogsvd, "--listen=:7400", --config=/config/key, --config=/config/federation, --config=/config/policy]
          readinessProbe:
            httpGet: {path: /healthz, port: 7400}
          livenessProbe:
            httpGet: {path: /healthz, port: 7400}
            initialDelaySeconds: 30
            timeoutSeconds: 10
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: key, mountPath: /config/key, readOnly: true}
            - {name: federation, mountPath: /config/federation, readOnly: true}
            - {name: policy, mountPath: /config/policy, readOnly: true}
            - {name: state, mountPath: /var/lib/fogsvd}
      volumes:
        - {name: key, secret: {secretName: fogsvd-fog-key}}
        - {name: federation, configMap: {name: fogsvd-federation}}
        - {name: policy, configMap: {name: fogsvd-fog-policy}}
        - {name: state, persistentVolumeClaim: {claimName: fogsvd-fog-state}}
---
apiVersion: v1
kind: Service
metadata:
  name: fogsvd-fog
spec:
  type: LoadBalancer
  selector: {app: fogsvd-fog}
  ports:
    - {port: 7400}
