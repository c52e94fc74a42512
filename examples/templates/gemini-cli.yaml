# Google's Gemini CLI, in the terminal and on schedules. Not run here: it has met neither a cluster nor Google's API.
# Each user grants it a credential of the type `google`, and restarts the instance.
# Hosts: generativelanguage.googleapis.com, and registry.npmjs.org at the first start.
apiVersion: humr.ai/v1
kind: AgentTemplate
metadata:
  name: gemini-cli
  namespace: humr-agents
spec:
  displayName: Gemini CLI
  description: Run `gemini` in the terminal. Needs a Google credential, which is a Gemini API key.
  image: node:24-bookworm
  securityContext: { runAsUser: 1000 }
  env:
    - { name: AGENT_VERSION, value: 0.72.0 }
    - { name: PATH, value: "/home/agent/.local/bin:/usr/local/bin:/usr/bin:/bin" }
    # Without a terminal, it refuses to work in a folder that it does not trust.
    - { name: GEMINI_CLI_TRUST_WORKSPACE, value: "true" }
  init: |
    set -e
    mkdir -p ~/work
    gemini --version 2>/dev/null | grep -F "$AGENT_VERSION" ||
      npm install --global --prefix ~/.local "@google/gemini-cli@$AGENT_VERSION"
  # It serves nothing, so the container only waits.
  command: [sh, -c, "trap exit TERM; sleep infinity & wait"]
  probes: {}
  trigger:
    # Nobody is there to answer a prompt. The pod and its owner's rules are what confines a run.
    command:
      - sh
      - -c
      - |
        cd ~/work && node --print 'JSON.parse(fs.readFileSync(0)).task' |
          gemini --approval-mode yolo >>~/runs.log 2>&1
    timeout: 30m
