apiVersion: v1
kind: ConfigMap
metadata: {{- include "humr.metadata" (list . "postgresql") | nindent 2 }}
data: {{- (.Files.Glob "files/*").AsConfig | nindent 2 }}
