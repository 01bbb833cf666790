apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - settings.yaml
  - service.yaml
  - replicas.yaml
  - filters.yaml
images:
  # Add `newName` with the registry that you pushed deploy/Dockerfile's image to.
  - name: streamer
    newTag: 0.1.0
