{{/* Subcharts call these helpers too, so they read only .Release and .Values.global unless they say otherwise. */}}

{{/* (list $ component) */}}
{{- define "humr.selector" -}}
app.kubernetes.io/instance: {{ (first .).Release.Name }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{/* (list $ component) */}}
{{- define "humr.labels" -}}
{{ include "humr.selector" . }}
app.kubernetes.io/name: humr
app.kubernetes.io/managed-by: {{ (first .).Release.Service }}
{{- end }}

{{/* (list $ component [name [namespace]]): the name follows the release's, and defaults to the component. */}}
{{- define "humr.metadata" -}}
{{- $ := first . -}}
name: {{ $.Release.Name }}-{{ index . (min 2 (sub (len .) 1) | int) }}
namespace: {{ eq (len .) 4 | ternary (last .) $.Release.Namespace }}
labels: {{- include "humr.labels" (slice . 0 2) | nindent 2 }}
{{- end }}

{{/* (list $ id): the Secret for an id of global.existingSecrets. */}}
{{- define "humr.secretName" -}}
{{- get (first .).Values.global.existingSecrets (last .) | default (printf "%s-%s" (first .).Release.Name (kebabcase (last .))) }}
{{- end }}

{{- define "humr.publicUrl" -}}
{{- $url := required "Set global.publicUrl to the address at which users will reach Humr, such as https://humr.example.com" .Values.global.publicUrl }}
{{- include "humr.origin" (list "global.publicUrl" $url) }}
{{- end }}

{{- define "humr.keycloakUrl" -}}
{{- include "humr.origin" (list "global.keycloakUrl" (.Values.global.keycloakUrl | default (include "humr.publicUrl" .))) }}
{{- end }}

{{/* (list valueName url): the URL as a browser would send it in Origin. */}}
{{- define "humr.origin" -}}
{{- $url := last . | trim | lower | trimSuffix "/" }}
{{- if not (regexMatch "^https?://[a-z0-9.-]+(:[0-9]+)?$" $url) }}
{{- fail (printf "%s must be http:// or https:// and a host, with no path. It is %q" (first .) (last .)) }}
{{- end }}
{{- $url | trimSuffix (hasPrefix "https" $url | ternary ":443" ":80") }}
{{- end }}
