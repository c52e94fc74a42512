{{/* Browsers keep a theme's files for a month, so their folder is named for their contents. */}}
{{- define "humr.themeFolder" }}{{ (.Files.Glob "theme/*").AsSecrets | sha256sum | trunc 12 }}{{ end }}

{{- define "humr.themeVolume" -}}
name: theme
configMap:
  name: {{ .Release.Name }}-keycloak-theme
  items:
    - { key: theme.properties, path: login/theme.properties }
    - { key: messages_en.properties, path: login/messages/messages_en.properties }
    {{- range list "humr.css" "logo.svg" }}
    - { key: {{ . }}, path: login/resources/{{ include "humr.themeFolder" $ }}/{{ . }} }
    {{- end }}
{{- end -}}

# The login theme `humr`: a style sheet and a few words, over Keycloak's own templates.
apiVersion: v1
kind: ConfigMap
metadata: {{- include "humr.metadata" (list . "keycloak" "keycloak-theme") | nindent 2 }}
data:
  theme.properties: |
    parent=keycloak.v2
    styles=css/styles.css {{ include "humr.themeFolder" . }}/humr.css
    favicons={{ include "humr.themeFolder" . }}/logo.svg
  {{- (.Files.Glob "theme/*").AsConfig | nindent 2 }}
