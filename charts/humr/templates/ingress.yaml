{{- if .Values.ingress.enabled }}
{{- $public := urlParse (include "humr.publicUrl" .) }}
{{- $login := urlParse (include "humr.keycloakUrl" .) }}
{{- $hosts := list $public.hostname (and .Values.keycloak.enabled $login.hostname) | compact | uniq }}
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  {{- include "humr.metadata" (list . "gateway") | nindent 2 }}
  annotations: {{ toJson .Values.ingress.annotations }}
spec:
  {{- with .Values.ingress.className }}
  ingressClassName: {{ quote . }}
  {{- end }}
  {{- if eq $public.scheme "https" }}
  tls:
    - hosts: {{ toJson $hosts }}
      secretName: {{ .Values.ingress.tlsSecret | default (printf "%s-ingress-tls" .Release.Name) }}
  {{- end }}
  rules:
    {{- range $host := $hosts }}
    - host: {{ $host }}
      http:
        paths:
          {{- if and $.Values.keycloak.enabled (eq $host $login.hostname) }}
          {{- /* Our realm's pages and their assets. The admin console and the master realm stay inside. */}}
          {{- range list "/realms/humr" "/resources" }}
          - path: {{ . }}
            pathType: Prefix
            backend: { service: { name: {{ $.Release.Name }}-keycloak, port: { name: http } } }
          {{- end }}
          {{- end }}
          {{- if eq $host $public.hostname }}
          - path: /
            pathType: Prefix
            backend: { service: { name: {{ $.Release.Name }}-gateway, port: { name: http } } }
          {{- end }}
    {{- end }}
{{- end }}
