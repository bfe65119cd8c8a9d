apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: slotprice
spec:
  replicas: 3
  template:
    spec:
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: slotprice
      containers:
        - name: slotprice
          # In a rollout, time for one replica to take up markets before the next gives its own
          # away. Older clusters ignore minReadySeconds when pods are managed in parallel.
          readinessProbe:
            initialDelaySeconds: 10
          env:
            - name: SLOTPRICE_LEDGER__URL
              value: postgresql://slotprice@postgres:5432/slotprice # your database
            - name: SLOTPRICE_LEDGER__PASSWORD_FILE
              value: /run/secrets/slotprice/ledger-password
      volumes:
        - name: secrets
          secret:
            items:
              - { key: mqtt-password, path: mqtt-password }
              - { key: operator-token, path: operator-token }
              - { key: ledger-password, path: ledger-password }
        # Only a working directory here.
        - name: ledger
          emptyDir: {}
