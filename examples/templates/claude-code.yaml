# Claude Code, in the terminal and on schedules. Not run here: it has met neither a cluster nor Anthropic's API.
# Each user grants it a credential of the type `anthropic`, and restarts the instance.
# Hosts: api.anthropic.com, and registry.npmjs.org at the first start.
apiVersion: humr.ai/v1
kind: AgentTemplate
metadata:
  name: claude-code
  namespace: humr-agents
spec:
  displayName: Claude Code
  description: Run `claude` in the terminal. Needs an Anthropic credential.
  image: node:24-bookworm
  securityContext: { runAsUser: 1000 }
  env:
    - { name: AGENT_VERSION, value: 2.1.354 }
    - { name: PATH, value: "/home/agent/.local/bin:/usr/local/bin:/usr/bin:/bin" }
    - { name: CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC, value: "1" }
  init: |
    set -e
    mkdir -p ~/work
    claude --version 2>/dev/null | grep -F "$AGENT_VERSION" ||
      npm install --global --prefix ~/.local --allow-scripts=@anthropic-ai/claude-code "@anthropic-ai/claude-code@$AGENT_VERSION"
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
          claude --print --dangerously-skip-permissions >>~/runs.log 2>&1
    timeout: 30m
