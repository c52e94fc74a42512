{{/* The spec of the template `opencode`. Its image's /opt/agent/prepare.ts reads MODEL_URL and MODEL_NAME. */}}
{{- define "humr.opencode.defaults" -}}
{{- $model := .Values.opencode.model }}
displayName: opencode
description: A coding agent with chat, files and terminals. It works with Anthropic, OpenAI, Google or any OpenAI-compatible model.
{{ include "humr.image" (list . (merge (deepCopy .Values.opencode.image) .Values.image)) }}
{{- with .Values.global.imagePullSecrets }}
imagePullSecrets: {{ toJson . }}
{{- end }}
runtime: { agent: [opencode, acp], workdir: work }
init: node /opt/agent/prepare.ts
# /tmp is the image's own, since a volume there would lack the sticky bit.
mounts: [{ path: /home/agent, persist: true }]
resources:
  requests: { cpu: 250m, memory: 768Mi }
  limits: { cpu: "2", memory: 3Gi }
{{- if $model.url }}
env:
  - { name: MODEL_URL, value: {{ trim $model.url | quote }} }
  - { name: MODEL_NAME, value: {{ required "opencode.model.url needs opencode.model.name" $model.name | quote }} }
{{- end }}
needs:
  credentials:
    {{- if $model.url }}
    - type: generic
      host: {{ (trim $model.url | urlParse).host | required "opencode.model.url must be a URL, such as https://llm.example.com/v1" | quote }}
      label: {{ $model.label | default $model.name | quote }}
      {{- with $model.hint }}
      hint: {{ quote . }}
      {{- end }}
    {{- end }}
    - { type: anthropic, hint: An API key from the Anthropic Console. }
    - { type: openai, hint: An API key from the OpenAI platform. }
    - { type: google, hint: A Gemini API key. }
    - type: generic
      label: OpenAI-compatible
      hint: The key of any service that speaks OpenAI's chat completions.
      variables:
        - { name: MODEL_URL, label: Address, example: "https://llm.example.com/v1" }
        - { name: MODEL_NAME, label: Model, example: qwen3-coder }
trigger:
  # Nobody is there to answer a prompt. The pod and its owner's rules are what confines a run.
  command:
    - sh
    - -c
    - |
      cd ~/work && node --print 'JSON.parse(fs.readFileSync(0)).task' |
        OPENCODE_PERMISSION='{"bash": "allow"}' opencode run >>~/runs.log 2>&1
  timeout: 30m
{{- end }}

{{- define "humr.opencode" -}}
{{- $spec := include "humr.opencode.defaults" . | fromYaml }}
{{- range $field, $value := include "humr.withoutNulls" .Values.opencode.spec | fromJson }}
{{- if eq $field "env" }}{{ $value = concat ($spec.env | default list) $value }}{{ end }}
{{- $_ := set $spec $field $value }}
{{- end }}
{{- toYaml $spec }}
{{- end }}
