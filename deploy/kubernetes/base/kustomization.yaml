# One daemon with its SQLite ledger on a volume.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - statefulset.yaml
  - service.yaml
  - api-service.yaml
  - secret.yaml

labels:
  - pairs:
      app.kubernetes.io/name: slotprice
    includeSelectors: true

images:
  - name: slotprice
    newName: slotprice # where you pushed the image
    newTag: 0.1.0

# Its name carries a hash of the file, so that applying a change restarts the pods.
configMapGenerator:
  - name: slotprice
    files:
      - slotprice.toml
