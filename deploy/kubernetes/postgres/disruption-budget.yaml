apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: slotprice
  labels:
    app.kubernetes.io/name: slotprice
spec:
  maxUnavailable: 1
  # Without the database every replica is unready, which must not block the drain of a node.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: slotprice
