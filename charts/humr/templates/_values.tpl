{{/* Helm removes a null only where the chart has a default. In a free-form map it reaches us, and means the same. */}}

{{- define "humr.unsetNulls" }}
{{- range $key, $value := . }}
{{- if kindIs "invalid" $value }}{{ $_ := unset $ $key }}
{{- else if kindIs "map" $value }}{{ include "humr.unsetNulls" $value }}
{{- end }}
{{- end }}
{{- end }}

{{/* (map): as JSON, without its nulls at any depth. */}}
{{- define "humr.withoutNulls" }}
{{- $map := deepCopy (. | default dict) }}
{{- include "humr.unsetNulls" $map }}{{ toJson $map }}
{{- end }}

{{/* (map of name to settings): as JSON. `false` removes an entry too, since `--reuse-values` never passes a null on. */}}
{{- define "humr.entries" }}
{{- $entries := include "humr.withoutNulls" . | fromJson }}
{{- range $name, $entry := $entries }}
{{- if eq (toJson $entry) "false" }}{{ $_ := unset $entries $name }}{{ end }}
{{- end }}
{{- toJson $entries }}
{{- end }}
