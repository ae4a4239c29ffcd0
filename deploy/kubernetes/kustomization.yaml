apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - deployment.yaml
  - service.yaml
  - disruption-budget.yaml
  - autoscaler.yaml

# The map's name holds a hash of the file, so an edit rolls the pods.
configMapGenerator:
  - name: ballast
    files: [ballast.yaml]

# Set this to where you have pushed the image.
images:
  - {name: ballast, newName: ballast, newTag: v1.0.0}
