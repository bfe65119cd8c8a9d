apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: slotprice
  labels:
    app.kubernetes.io/name: slotprice
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: slotprice
  endpoints:
    - port: http
      interval: 15s
      relabelings:
        # A job for each namespace, so that staging's markets are not taken for production's.
        - action: replace
          sourceLabels: [__meta_kubernetes_namespace]
          targetLabel: job
          replacement: slotprice-$1
