# An agent from the template `shell`. Applied through the gateway, it needs no owner label.
apiVersion: v1
kind: ConfigMap
metadata:
  name: my-agent
  labels:
    humr.ai/type: agent-instance
data:
  spec.yaml: |
    version: humr.ai/v1
    name: My agent
    templateName: shell
    desiredState: running
