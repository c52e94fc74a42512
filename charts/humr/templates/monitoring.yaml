{{/* (list $ name [labels]) */}}
{{- define "humr.monitoringMetadata" -}}
{{- $ := first . }}
{{- $labels := merge (include "humr.withoutNulls" $.Values.monitoring.labels | fromJson) (eq (len .) 3 | ternary (last .) dict) }}
{{- mergeOverwrite (include "humr.metadata" (list $ "metrics" (index . 1)) | fromYaml) (dict "labels" $labels) | toJson }}
{{- end }}

{{/* (quantity): in bytes, as PromQL. */}}
{{- define "humr.bytes" -}}
{{- $factors := dict "" "1" "k" "1e3" "M" "1e6" "G" "1e9" "T" "1e12" "Ki" "2^10" "Mi" "2^20" "Gi" "2^30" "Ti" "2^40" }}
{{- $number := regexFind "^[0-9]+(\\.[0-9]+)?" . }}{{ $factor := get $factors (trimPrefix $number .) }}
{{- if not (and $number $factor) }}
{{- fail (printf "monitoring.databaseStorage or postgresql.storage must be a size such as 50Gi, not %q" .) }}
{{- end }}
{{- $number }} * {{ $factor }}
{{- end }}

{{- $scope := printf "namespace=%q, job=\"%s-metrics\"" .Release.Namespace .Release.Name }}
{{- if .Values.monitoring.serviceMonitor }}
{{- if not .Values.networkPolicy.metricsFrom }}
{{- fail "monitoring.serviceMonitor needs networkPolicy.metricsFrom to name Prometheus's pods, or every scrape would be refused" }}
{{- end }}
---
apiVersion: v1
kind: Service
metadata: {{- include "humr.metadata" (list . "metrics") | nindent 2 }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  # Only the four services' pods have a port of this name.
  selector: { app.kubernetes.io/instance: {{ .Release.Name }}, app.kubernetes.io/name: humr }
  ports: [{ name: metrics, port: 9090, targetPort: metrics }]
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata: {{ include "humr.monitoringMetadata" (list . "metrics") }}
spec:
  selector:
    matchLabels: {{- include "humr.selector" (list . "metrics") | nindent 6 }}
  endpoints:
    - port: metrics
      relabelings:
        - { action: keep, sourceLabels: [__meta_kubernetes_pod_container_port_name], regex: metrics }
        - { action: replace, sourceLabels: [__meta_kubernetes_pod_label_app_kubernetes_io_component], targetLabel: component }
{{- end }}

{{- if .Values.monitoring.alerts }}
{{- $storage := include "humr.bytes" (.Values.monitoring.databaseStorage | default .Values.postgresql.storage) }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata: {{ include "humr.monitoringMetadata" (list . "alerts") }}
spec:
  groups:
    - name: humr
      rules:
        {{- range .Files.Get "files/alerts.yaml" | fromYamlArray }}
        - alert: {{ .alert }}
          expr: {{ replace "STORAGE" $storage .expr | replace "SCOPE" $scope | quote }}
          for: {{ .for }}
          labels: { severity: {{ .severity }}, namespace: {{ quote $.Release.Namespace }} }
          annotations: { summary: {{ quote .summary }} }
        {{- end }}
{{- end }}

{{- if .Values.monitoring.dashboard }}
{{- $panels := list }}
{{- range $index, $panel := .Files.Get "files/dashboard.yaml" | fromYamlArray }}
{{- $panels = append $panels (dict
  "id" (add1 $index) "type" "timeseries" "title" .title
  "datasource" (dict "type" "prometheus" "uid" "${datasource}")
  "gridPos" (dict "x" (mod $index 3 | mul 8) "y" (div $index 3 | mul 8) "w" 8 "h" 8)
  "fieldConfig" (dict "defaults" (dict "unit" (.unit | default "short") "min" 0) "overrides" list)
  "targets" (list (dict "refId" "A" "expr" (replace "SCOPE" $scope .expr) "legendFormat" "__auto"))) }}
{{- end }}
{{- $id := printf "%s/%s" .Release.Namespace .Release.Name }}
{{- $uid := printf "humr-%s" (sha256sum $id | trunc 12) }}
---
apiVersion: v1
kind: ConfigMap
metadata: {{ include "humr.monitoringMetadata" (list . "dashboard" (dict "grafana_dashboard" "1")) }}
data:
  {{ $uid }}.json: {{ dict
    "uid" $uid "title" (printf "Humr (%s)" $id) "schemaVersion" 39 "refresh" "1m" "time" (dict "from" "now-6h" "to" "now")
    "templating" (dict "list" (list (dict "name" "datasource" "type" "datasource" "query" "prometheus")))
    "panels" $panels | toJson | quote }}
{{- end }}
