{{- if .Values.httpRoute.parentRefs }}
{{- range $host, $paths := include "humr.routes" . | fromYaml }}
---
apiVersion: gateway.networking.k8s.io/v1
kind: HTTPRoute
metadata:
  {{- include "humr.metadata" (list $ (get $paths "/" | default "keycloak")) | nindent 2 }}
  annotations: {{ include "humr.withoutNulls" $.Values.httpRoute.annotations }}
spec:
  parentRefs: {{ toJson $.Values.httpRoute.parentRefs }}
  hostnames: [{{ $host }}]
  rules:
    {{- range $path, $service := $paths }}
    - matches: [{ path: { type: PathPrefix, value: {{ $path }} } }]
      backendRefs: [{ name: {{ $.Release.Name }}-{{ $service }}, port: 8080 }]
      {{- if eq $service "gateway" }}
      # Watches, subscriptions and agents' answers are long, and Envoy's default would cut them at 15 seconds.
      timeouts: { request: 0s }
      {{- end }}
    {{- end }}
{{- end }}
{{- end }}
