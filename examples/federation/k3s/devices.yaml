# One device on each box with the label fogsvd/device=true. Each enrols itself, and only dials out.
# docs/fleets.md says how to make the Secret fogsvd-enrolment and the ConfigMap fogsvd-federation.
apiVersion: v1
kind: ConfigMap
metadata:
  name: fogsvd-device-policy
data:
  policy.hcl: |
    offer "readings" {
      source "csv" { path = "/data/readings.csv" }
    }

    allow {
      apps         = ["svd", "anomaly"]
      roles        = ["device"]
      min_owners   = 3
      runs_per_day = 1
    }
---
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: fogsvd-device
spec:
  selector:
    matchLabels: {app: fogsvd-device}
  template:
    metadata:
      labels: {app: fogsvd-device}
    spec:
      nodeSelector: {fogsvd/device: "true"}
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: device
          image: localhost/fogsvd:latest
          imagePullPolicy: IfNotPresent
          args: [node, run, /var/lib/fogsvd, --config=/config/enrolment, --config=/config/federation, --config=/config/policy]
          env:
            - name: FOGSVD_NAME
              valueFrom: {fieldRef: {fieldPath: spec.nodeName}}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: enrolment, mountPath: /config/enrolment, readOnly: true}
            - {name: federation, mountPath: /config/federation, readOnly: true}
            - {name: policy, mountPath: /config/policy, readOnly: true}
            - {name: state, mountPath: /var/lib/fogsvd}
            - {name: tmp, mountPath: /tmp}
            - {name: data, mountPath: /data, readOnly: true}
      volumes:
        - {name: enrolment, secret: {secretName: fogsvd-enrolment}}
        - {name: federation, configMap: {name: fogsvd-federation}}
        - {name: policy, configMap: {name: fogsvd-device-policy}}
        # The key and the privacy ledger must outlive the pod. User 65532 owns this folder.
        - {name: state, hostPath: {path: /var/lib/fogsvd-device, type: Directory}}
        # The result of an SQLite query waits here.
        - {name: tmp, emptyDir: {}}
        - {name: data, hostPath: {path: /srv/readings, type: Directory}}
