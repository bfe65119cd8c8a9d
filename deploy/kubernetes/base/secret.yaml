# Holds no data here, so that no password is committed and applying it again erases none.
# A pod waits until its keys are there: mqtt-password and operator-token, and with PostgreSQL
# ledger-password.
apiVersion: v1
kind: Secret
metadata:
  name: slotprice
type: Opaque
