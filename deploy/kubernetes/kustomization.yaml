apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - service.yaml
  - statefulset.yaml
images:
  # Put here the name under which you pushed the image.
  - name: floe
    newName: registry.example.com/floe
    newTag: 0.1.0
