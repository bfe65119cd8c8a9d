apiVersion: 1
providers:
  - name: slotprice
    type: file
    options:
      path: /etc/grafana/dashboards
