# For the status page and the metrics, which have no login.
apiVersion: v1
kind: Service
metadata:
  name: slotprice
spec:
  clusterIP: None
  # They matter most while the daemon cannot sell.
  publishNotReadyAddresses: true
  ports:
    - name: http
      port: 9464
      targetPort: http
