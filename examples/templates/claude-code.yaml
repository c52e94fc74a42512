# Claude Code, in the chat, in the terminal and on schedules. It has met a scripted model, and not Anthropic's API.
# Each instance installs it from npm at its first start, under Anthropic's terms.
apiVersion: humr.ai/v1
kind: AgentTemplate
metadata:
  name: claude-code
  namespace: humr-agents
spec:
  displayName: Claude Code
  description: Chat with Claude Code, or run `claude` in the terminal.
  image: registry.example.com/humr-agent:0.1.0
  runtime: { agent: [claude-agent-acp], workdir: work }
  needs:
    credentials: [{ type: anthropic, hint: "An API key, or the token that `claude setup-token` prints." }]
    hosts: [registry.npmjs.org]
  mounts: [{ path: /home/agent, persist: true }]
  env:
    # Of the ACP adapter, which brings Claude Code with it.
    - { name: AGENT_VERSION, value: 0.101.0 }
    - { name: PATH, value: "/home/agent/.local/bin:/usr/local/bin:/usr/bin:/bin" }
    - { name: CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC, value: "1" }
    # It would send the whole conversation once more after each turn.
    - { name: CLAUDE_CODE_ENABLE_PROMPT_SUGGESTION, value: "false" }
  init: |
    set -e
    package=@agentclientprotocol/claude-agent-acp
    claude-agent-acp --version 2>/dev/null | grep -F "$AGENT_VERSION" ||
      npm install --global --prefix ~/.local --ignore-scripts --no-update-notifier "$package@$AGENT_VERSION"
    # The rest may fail on a full volume, where the pod must still start.
    set +e
    ln -sf ~/.local/lib/node_modules/$package/node_modules/@anthropic-ai/claude-agent-sdk-linux-*/claude ~/.local/bin/
    [ -d ~/work/.git ] || git init --quiet ~/work
    mkdir -p ~/.claude
    [ -s ~/.claude/settings.json ] || echo '{"permissions": {"defaultMode": "default"}}' >~/.claude/settings.json
    # Without these, its terminal UI exits during onboarding, and then offers to reject the placeholder key.
    node --eval '
      const file = `${os.homedir()}/.claude.json`;
      const state = fs.existsSync(file) ? JSON.parse(fs.readFileSync(file)) : {};
      const seen = { hasCompletedOnboarding: true, customApiKeyResponses: { approved: ["humr:sentinel"], rejected: [] } };
      fs.writeFileSync(`${file}.new`, JSON.stringify({ ...state, ...seen }), { mode: 0o600 });
      fs.renameSync(`${file}.new`, file);'
    exit 0
  trigger:
    # Nobody is there to answer a prompt. The pod and its owner's rules are what confines a run.
    command:
      - sh
      - -c
      - |
        cd ~/work && node --print 'JSON.parse(fs.readFileSync(0)).task' |
          claude --print --dangerously-skip-permissions >>~/runs.log 2>&1
    timeout: 30m
