{{/* All that is exposed, as YAML: {host: {pathPrefix: service}}. Keycloak's admin console and master realm stay inside. */}}
{{- define "humr.routes" -}}
{{- $routes := dict (urlParse (include "humr.publicUrl" .)).hostname (dict "/" "gateway") }}
{{- if .Values.keycloak.enabled }}
{{- $login := dict "/realms/humr" "keycloak" "/resources" "keycloak" }}
{{- $routes = merge $routes (dict (urlParse (include "humr.keycloakUrl" .)).hostname $login) }}
{{- end }}
{{- toYaml $routes }}
{{- end }}
