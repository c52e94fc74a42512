apiVersion: v1
kind: Service
metadata: {{- include "humr.metadata" (list . "keycloak") | nindent 2 }}
spec:
  type: {{ .Values.service.type }}
  selector: {{- include "humr.selector" (list . "keycloak") | nindent 4 }}
  ports: {{- include "humr.webPorts" .Values | indent 4 }}
