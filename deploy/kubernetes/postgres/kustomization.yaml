# Three replicas that share the markets and take over from each other, on your PostgreSQL.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - ../base
  - disruption-budget.yaml

patches:
  - path: replicas.yaml
  - target:
      kind: StatefulSet
    patch: |
      - { op: remove, path: /spec/volumeClaimTemplates }
