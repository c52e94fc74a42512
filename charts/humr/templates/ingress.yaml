{{- if and .Values.ingress.enabled (not .Values.httpRoute.parentRefs) }}
{{- $routes := include "humr.routes" . | fromYaml }}
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  {{- include "humr.metadata" (list . "gateway") | nindent 2 }}
  annotations: {{ include "humr.withoutNulls" .Values.ingress.annotations }}
spec:
  {{- with .Values.ingress.className }}
  ingressClassName: {{ quote . }}
  {{- end }}
  {{- if hasPrefix "https" (include "humr.publicUrl" .) }}
  tls:
    - hosts: {{ keys $routes | sortAlpha | toJson }}
      secretName: {{ .Values.ingress.tlsSecret | default (printf "%s-ingress-tls" .Release.Name) }}
  {{- end }}
  rules:
    {{- range $host, $paths := $routes }}
    - host: {{ $host }}
      http:
        paths:
          {{- /* Some controllers take the first match, not the longest. */}}
          {{- range $path := keys $paths | sortAlpha | reverse }}
          - path: {{ $path }}
            pathType: Prefix
            backend: { service: { name: {{ $.Release.Name }}-{{ get $paths $path }}, port: { name: http } } }
          {{- end }}
    {{- end }}
{{- end }}
