# Optional, for the Prometheus Operator. Apply it beside either base or postgres.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - service-monitor.yaml
