# For buyers and `slotprice admin`. Any ready replica can answer for any market.
# It is reachable only inside the cluster, since it carries tokens in clear.
apiVersion: v1
kind: Service
metadata:
  name: slotprice-api
spec:
  type: ClusterIP
  ports:
    - name: api
      port: 8480
      targetPort: api
