# Google's Gemini CLI, in the chat, in the terminal and on schedules. It has met a scripted model, and not Google's API.
apiVersion: humr.ai/v1
kind: AgentTemplate
metadata:
  name: gemini-cli
  namespace: humr-agents
spec:
  displayName: Gemini CLI
  description: Chat with Gemini CLI, or run `gemini` in the terminal.
  image: registry.example.com/humr-agent:0.1.0
  runtime: { agent: [gemini, --acp], workdir: work }
  needs:
    credentials: [{ type: google, hint: A Gemini API key. }]
    hosts: [registry.npmjs.org]
  mounts: [{ path: /home/agent, persist: true }]
  env:
    - { name: AGENT_VERSION, value: 0.72.0 }
    - { name: PATH, value: "/home/agent/.local/bin:/usr/local/bin:/usr/bin:/bin" }
    # So that a credential granted later works without a restart.
    - { name: GEMINI_API_KEY, value: "humr:sentinel" }
    # Without a terminal, it refuses to work in a folder that it does not trust.
    - { name: GEMINI_CLI_TRUST_WORKSPACE, value: "true" }
  init: |
    set -e
    grep -sxF "$AGENT_VERSION" ~/.local/gemini-version || {
      npm install --global --prefix ~/.local --ignore-scripts --no-update-notifier "@google/gemini-cli@$AGENT_VERSION"
      echo "$AGENT_VERSION" >~/.local/gemini-version
    }
    # The rest may fail on a full volume, where the pod must still start.
    set +e
    [ -d ~/work/.git ] || git init --quiet ~/work
    mkdir -p ~/.gemini
    [ -s ~/.gemini/settings.json ] || cat >~/.gemini/settings.json <<END
    {
      "security": { "auth": { "selectedType": "gemini-api-key" } },
      "privacy": { "usageStatisticsEnabled": false },
      "general": { "enableAutoUpdate": false, "enableAutoUpdateNotification": false }
    }
    END
    exit 0
  trigger:
    # Nobody is there to answer a prompt. The pod and its owner's rules are what confines a run.
    command:
      - sh
      - -c
      - |
        cd ~/work && node --print 'JSON.parse(fs.readFileSync(0)).task' |
          gemini --approval-mode yolo >>~/runs.log 2>&1
    timeout: 30m
