apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: slotprice
spec:
  serviceName: slotprice
  # Never more with SQLite: each pod would have its own ledger, and all but one would be refused.
  replicas: 1
  # With the default, a pod that a bad config keeps unready is not replaced by the mended one.
  podManagementPolicy: Parallel
  template:
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: slotprice
          image: slotprice
          args: [run, --config, /etc/slotprice/slotprice.toml]
          terminationMessagePolicy: FallbackToLogsOnError
          ports:
            - name: http
              containerPort: 9464
            - name: api
              containerPort: 8480
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 150
          # Not /readyz: a restart brings back neither a broker nor a database.
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 5
            timeoutSeconds: 3
          # No CPU limit: throttling during a refit would hold up replies.
          resources:
            requests: { cpu: 250m, memory: 256Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - { name: ledger, mountPath: /var/lib/slotprice }
            - { name: config, mountPath: /etc/slotprice, readOnly: true }
            - { name: secrets, mountPath: /run/secrets/slotprice, readOnly: true }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: config
          configMap:
            name: slotprice
        - name: secrets
          secret:
            secretName: slotprice
            defaultMode: 288 # 0440
            items:
              - { key: mqtt-password, path: mqtt-password }
              - { key: operator-token, path: operator-token }
        - name: tmp
          emptyDir: {}
  volumeClaimTemplates:
    - metadata:
        name: ledger
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: 10Gi
