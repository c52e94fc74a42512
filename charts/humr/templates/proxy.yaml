{{- define "humr.proxySpec" -}}
args: [proxy]
# For a token refresh under way, and the last request records.
cleanupSeconds: 20
env:
{{- include "humr.onecliEnv" . }}
- { name: CA_KEY_FILE, value: /etc/humr/ca/tls.key }
{{- if not (contains "\"NODE_OPTIONS\"" (toJson .Values.proxy.extraEnv)) }}
# Node would size the young heap by the memory limit. A small one is collected often, which frees relayed buffers soon.
- { name: NODE_OPTIONS, value: --max-semi-space-size=4 }
{{- end }}
{{ include "humr.onecliVolumes" (list . "tls.crt" "tls.key") }}
{{- end }}

{{- include "humr.service" (dict "root" . "component" "onecli-proxy" "name" "onecli-proxy" "values" .Values.proxy
  "ports" (dict "proxy" 10255) "spec" (include "humr.proxySpec" . | fromYaml)) }}
---
# Agents see this name.
apiVersion: v1
kind: Service
metadata: {{- include "humr.metadata" (list . "onecli-proxy" "proxy") | nindent 2 }}
spec:
  selector: {{- include "humr.selector" (list . "onecli-proxy") | nindent 4 }}
  ports: [{ name: proxy, port: 10255 }]
