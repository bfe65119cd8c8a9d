#!/bin/sh
# Prints the alerts as a PrometheusRule, for `kubectl apply -f -`. Kustomize cannot wrap a plain
# rule file, and a copy would go stale.
set -eu

cat <<END
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: slotprice
  labels:
    app.kubernetes.io/name: slotprice
spec:
END
sed 's/^/  /' "$(dirname "$0")/../../prometheus/slotprice-alerts.yml"
