# OpenAI's Codex, in the chat, in the terminal and on schedules. It has met a scripted model, and not OpenAI's API.
# Codex's own sandbox needs privileges that the pod lacks. The pod and its owner's rules are what confines it.
apiVersion: humr.ai/v1
kind: AgentTemplate
metadata:
  name: codex
  namespace: humr-agents
spec:
  displayName: Codex
  description: Chat with Codex, or run `codex` in the terminal.
  image: registry.example.com/humr-agent:0.1.0
  runtime: { agent: [codex-acp], workdir: work }
  needs:
    credentials: [{ type: openai, hint: An API key from the OpenAI platform. }]
    hosts: [registry.npmjs.org]
  mounts: [{ path: /home/agent, persist: true }]
  env:
    # Of the ACP adapter, which brings Codex with it.
    - { name: AGENT_VERSION, value: 2.13.0 }
    - { name: PATH, value: "/home/agent/.local/bin:/usr/local/bin:/usr/bin:/bin" }
    - { name: INITIAL_AGENT_MODE, value: agent-full-access }
  init: |
    set -e
    package=@agentclientprotocol/codex-acp
    codex-acp --version 2>/dev/null | grep -F "$AGENT_VERSION" ||
      npm install --global --prefix ~/.local --ignore-scripts --no-update-notifier "$package@$AGENT_VERSION"
    # The rest may fail on a full volume, where the pod must still start.
    set +e
    ln -sf ~/.local/lib/node_modules/$package/node_modules/.bin/codex ~/.local/bin/
    [ -d ~/work/.git ] || git init --quiet ~/work
    mkdir -p ~/.codex
    [ -s ~/.codex/config.toml ] || cat >~/.codex/config.toml <<END
    sandbox_mode = "danger-full-access"
    check_for_update_on_startup = false
    analytics.enabled = false
    features.plugins = false
    END
    # Codex wants a stored login. The proxy replaces this placeholder with the user's key.
    [ -s ~/.codex/auth.json ] || echo humr:sentinel | codex login --with-api-key
    exit 0
  trigger:
    command:
      - sh
      - -c
      - |
        cd ~/work && node --print 'JSON.parse(fs.readFileSync(0)).task' |
          codex exec --skip-git-repo-check --sandbox danger-full-access - >>~/runs.log 2>&1
    timeout: 30m
