# OpenAI's Codex CLI, in the terminal and on schedules. Not run here: it has met neither a cluster nor OpenAI's API.
# Each user grants it a credential of the type `openai`.
# Hosts: api.openai.com, and registry.npmjs.org at the first start.
apiVersion: humr.ai/v1
kind: AgentTemplate
metadata:
  name: codex
  namespace: humr-agents
spec:
  displayName: Codex
  description: Run `codex --sandbox danger-full-access` in the terminal. Needs an OpenAI credential.
  image: node:24-bookworm
  securityContext: { runAsUser: 1000 }
  env:
    - { name: AGENT_VERSION, value: 0.177.3 }
    - { name: PATH, value: "/home/agent/.local/bin:/usr/local/bin:/usr/bin:/bin" }
  # Codex wants a stored login. The proxy replaces this placeholder with the user's key.
  init: |
    set -e
    mkdir -p ~/work
    codex --version 2>/dev/null | grep -F "$AGENT_VERSION" ||
      npm install --global --prefix ~/.local "@openai/codex@$AGENT_VERSION"
    echo humr:sentinel | codex login --with-api-key
  # It serves nothing, so the container only waits.
  command: [sh, -c, "trap exit TERM; sleep infinity & wait"]
  probes: {}
  trigger:
    # Codex's own sandbox needs privileges that the pod lacks. The pod and its owner's rules are what confines a run.
    command:
      - sh
      - -c
      - |
        cd ~/work && node --print 'JSON.parse(fs.readFileSync(0)).task' |
          codex exec --skip-git-repo-check --sandbox danger-full-access - >>~/runs.log 2>&1
    timeout: 30m
