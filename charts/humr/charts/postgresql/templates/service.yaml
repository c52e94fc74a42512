apiVersion: v1
kind: Service
metadata: {{- include "humr.metadata" (list . "postgresql") | nindent 2 }}
spec:
  selector: {{- include "humr.selector" (list . "postgresql") | nindent 4 }}
  ports: [{ name: postgresql, port: 5432 }]
