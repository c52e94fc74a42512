# Generated from crds/src by `make generate`. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: agenttemplates.humr.ai
  labels:
    app.kubernetes.io/part-of: humr
spec:
  group: humr.ai
  scope: Namespaced
  names:
    kind: AgentTemplate
    listKind: AgentTemplateList
    plural: agenttemplates
    singular: agenttemplate
    categories:
      - humr
  versions:
    - name: v1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Image
          type: string
          jsonPath: .spec.image
        - name: Instances
          type: integer
          jsonPath: .status.instances
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Reason
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
          priority: 1
        - name: Description
          type: string
          jsonPath: .spec.description
          priority: 1
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          description: An agent that every user may run instances of. Edits roll out to those instances.
          type: object
          required:
            - spec
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
            spec:
              description: What an instance of this template runs.
              type: object
              required:
                - image
              properties:
                displayName:
                  description: The name that users see. Defaults to the object's name.
                  type: string
                  maxLength: 200
                description:
                  description: What the agent is for, as users see it.
                  type: string
                  maxLength: 2000
                image:
                  description: The image of the agent and of its init script.
                  type: string
                  maxLength: 1024
                  pattern: ^\S+$
                imagePullPolicy:
                  description: When the image is pulled.
                  type: string
                  enum:
                    - Always
                    - IfNotPresent
                    - Never
                imagePullSecrets:
                  description: Registry logins for the image.
                  maxItems: 16
                  type: array
                  items:
                    type: object
                    required:
                      - name
                    properties:
                      name:
                        description: A Secret in the agents' namespace.
                        type: string
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                command:
                  description: Replaces the image's entry point.
                  minItems: 1
                  maxItems: 256
                  type: array
                  items:
                    type: string
                args:
                  description: Replaces the image's arguments.
                  maxItems: 256
                  type: array
                  items:
                    type: string
                runtime:
                  description: Makes Humr's runtime the main process, for chat, files and lasting terminals. The image must have it. A command is run beside it.
                  type: object
                  properties:
                    agent:
                      description: The command that speaks ACP on standard input and output. Without it there is no chat.
                      minItems: 1
                      maxItems: 256
                      type: array
                      items:
                        type: string
                    workdir:
                      description: Where the agent and terminals start, relative to HOME. It is made if it is missing.
                      default: "."
                      type: string
                      maxLength: 255
                      pattern: ^(\.|\.?[A-Za-z0-9_][A-Za-z0-9_.-]*(\/\.?[A-Za-z0-9_][A-Za-z0-9_.-]*)*)$
                needs:
                  description: What New instance asks the user for. It grants and allows nothing by itself.
                  type: object
                  properties:
                    credentials:
                      description: The agent works with any one of these.
                      default: []
                      maxItems: 8
                      type: array
                      items:
                        type: object
                        properties:
                          type:
                            description: The credential's type.
                            default: generic
                            type: string
                            enum:
                              - generic
                              - anthropic
                              - openai
                              - github
                              - google
                          host:
                            description: Where it is sent. Defaults to the type's host. For a generic one the user is asked.
                            type: string
                            maxLength: 255
                            pattern: ^(\*\.)?[A-Za-z0-9]([A-Za-z0-9.-]*[A-Za-z0-9])?(:[0-9]{1,5})?$
                          label:
                            description: What users see. Defaults to the type's name.
                            type: string
                            minLength: 1
                            maxLength: 100
                          hint:
                            description: A sentence on what to enter.
                            type: string
                            maxLength: 500
                          variables:
                            description: What else the agent must be told to use this credential, such as an address and a model.
                            default: []
                            maxItems: 4
                            type: array
                            items:
                              type: object
                              required:
                                - name
                                - label
                              properties:
                                name:
                                  description: The instance's variable that gets the answer.
                                  type: string
                                  maxLength: 128
                                  pattern: ^[A-Za-z_][A-Za-z0-9_]*$
                                  x-kubernetes-validations:
                                    - rule: "!self.matches('(?i)^(HUMR_.*|HTTP_PROXY|HTTPS_PROXY|ALL_PROXY|NO_PROXY|NODE_USE_ENV_PROXY|GIT_HTTP_PROXY_AUTHMETHOD|SSL_CERT_FILE|SSL_CERT_DIR|NODE_EXTRA_CA_CERTS|GIT_SSL_CAINFO|CURL_CA_BUNDLE|REQUESTS_CA_BUNDLE|ADK_INSTANCE_ID)$')"
                                      message: is set by Humr and cannot be changed
                                label:
                                  description: What the user is asked for.
                                  type: string
                                  minLength: 1
                                  maxLength: 100
                                example:
                                  description: Shown in the empty field.
                                  type: string
                                  maxLength: 200
                    hosts:
                      description: Other hosts that it calls, such as a package registry.
                      default: []
                      maxItems: 32
                      type: array
                      items:
                        type: string
                        maxLength: 255
                        pattern: ^(\*\.)?[A-Za-z0-9]([A-Za-z0-9.-]*[A-Za-z0-9])?(:[0-9]{1,5})?$
                port:
                  description: The port on which the agent serves HTTP.
                  default: 8080
                  type: integer
                  minimum: 1
                  maximum: 65535
                probes:
                  description: Health checks. By default all three ask for /healthz. Give {} for none.
                  default:
                    startup:
                      httpGet:
                        path: /healthz
                      periodSeconds: 1
                      failureThreshold: 120
                    readiness:
                      httpGet:
                        path: /healthz
                    liveness:
                      httpGet:
                        path: /healthz
                  type: object
                  properties:
                    startup:
                      description: Holds the other probes back until it has passed once.
                      type: object
                      x-kubernetes-validations:
                        - rule: "[has(self.httpGet), has(self.tcpSocket), has(self.exec)].filter(given, given).size() == 1"
                          message: must have exactly one of httpGet, tcpSocket and exec
                      properties:
                        httpGet:
                          description: Passes when a GET is answered with a status from 200 to 399.
                          type: object
                          properties:
                            path:
                              description: The path to ask for.
                              default: /healthz
                              type: string
                              maxLength: 2048
                            port:
                              description: Defaults to the template's port, or to the runtime's if that runs no command.
                              type: integer
                              minimum: 1
                              maximum: 65535
                        tcpSocket:
                          description: Passes when the port accepts a connection.
                          type: object
                          properties:
                            port:
                              description: Defaults to the template's port, or to the runtime's if that runs no command.
                              type: integer
                              minimum: 1
                              maximum: 65535
                        exec:
                          description: Passes when a command in the agent's container exits with 0.
                          type: object
                          required:
                            - command
                          properties:
                            command:
                              description: The program and its arguments. No shell is involved.
                              minItems: 1
                              maxItems: 256
                              type: array
                              items:
                                type: string
                        initialDelaySeconds:
                          description: Seconds before the first try.
                          type: integer
                          minimum: 0
                          maximum: 86400
                        periodSeconds:
                          description: Seconds between tries. Defaults to 10.
                          type: integer
                          minimum: 1
                          maximum: 86400
                        timeoutSeconds:
                          description: Seconds until a try fails. Defaults to 1, or to 10 if the runtime runs no command.
                          type: integer
                          minimum: 1
                          maximum: 86400
                        failureThreshold:
                          description: Failed tries in a row that fail the probe. Defaults to 3.
                          type: integer
                          minimum: 1
                          maximum: 86400
                    readiness:
                      description: The instance is running while this passes.
                      type: object
                      x-kubernetes-validations:
                        - rule: "[has(self.httpGet), has(self.tcpSocket), has(self.exec)].filter(given, given).size() == 1"
                          message: must have exactly one of httpGet, tcpSocket and exec
                      properties:
                        httpGet:
                          description: Passes when a GET is answered with a status from 200 to 399.
                          type: object
                          properties:
                            path:
                              description: The path to ask for.
                              default: /healthz
                              type: string
                              maxLength: 2048
                            port:
                              description: Defaults to the template's port, or to the runtime's if that runs no command.
                              type: integer
                              minimum: 1
                              maximum: 65535
                        tcpSocket:
                          description: Passes when the port accepts a connection.
                          type: object
                          properties:
                            port:
                              description: Defaults to the template's port, or to the runtime's if that runs no command.
                              type: integer
                              minimum: 1
                              maximum: 65535
                        exec:
                          description: Passes when a command in the agent's container exits with 0.
                          type: object
                          required:
                            - command
                          properties:
                            command:
                              description: The program and its arguments. No shell is involved.
                              minItems: 1
                              maxItems: 256
                              type: array
                              items:
                                type: string
                        initialDelaySeconds:
                          description: Seconds before the first try.
                          type: integer
                          minimum: 0
                          maximum: 86400
                        periodSeconds:
                          description: Seconds between tries. Defaults to 10.
                          type: integer
                          minimum: 1
                          maximum: 86400
                        timeoutSeconds:
                          description: Seconds until a try fails. Defaults to 1, or to 10 if the runtime runs no command.
                          type: integer
                          minimum: 1
                          maximum: 86400
                        failureThreshold:
                          description: Failed tries in a row that fail the probe. Defaults to 3.
                          type: integer
                          minimum: 1
                          maximum: 86400
                    liveness:
                      description: The container is restarted when this fails.
                      type: object
                      x-kubernetes-validations:
                        - rule: "[has(self.httpGet), has(self.tcpSocket), has(self.exec)].filter(given, given).size() == 1"
                          message: must have exactly one of httpGet, tcpSocket and exec
                      properties:
                        httpGet:
                          description: Passes when a GET is answered with a status from 200 to 399.
                          type: object
                          properties:
                            path:
                              description: The path to ask for.
                              default: /healthz
                              type: string
                              maxLength: 2048
                            port:
                              description: Defaults to the template's port, or to the runtime's if that runs no command.
                              type: integer
                              minimum: 1
                              maximum: 65535
                        tcpSocket:
                          description: Passes when the port accepts a connection.
                          type: object
                          properties:
                            port:
                              description: Defaults to the template's port, or to the runtime's if that runs no command.
                              type: integer
                              minimum: 1
                              maximum: 65535
                        exec:
                          description: Passes when a command in the agent's container exits with 0.
                          type: object
                          required:
                            - command
                          properties:
                            command:
                              description: The program and its arguments. No shell is involved.
                              minItems: 1
                              maxItems: 256
                              type: array
                              items:
                                type: string
                        initialDelaySeconds:
                          description: Seconds before the first try.
                          type: integer
                          minimum: 0
                          maximum: 86400
                        periodSeconds:
                          description: Seconds between tries. Defaults to 10.
                          type: integer
                          minimum: 1
                          maximum: 86400
                        timeoutSeconds:
                          description: Seconds until a try fails. Defaults to 1, or to 10 if the runtime runs no command.
                          type: integer
                          minimum: 1
                          maximum: 86400
                        failureThreshold:
                          description: Failed tries in a row that fail the probe. Defaults to 3.
                          type: integer
                          minimum: 1
                          maximum: 86400
                env:
                  description: Environment variables. An instance may override them.
                  default: []
                  maxItems: 128
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - name
                  items:
                    type: object
                    required:
                      - name
                    properties:
                      name:
                        description: The variable's name. The proxy's variables and those that start with HUMR_ are reserved.
                        type: string
                        maxLength: 128
                        pattern: ^[A-Za-z_][A-Za-z0-9_]*$
                        x-kubernetes-validations:
                          - rule: "!self.matches('(?i)^(HUMR_.*|HTTP_PROXY|HTTPS_PROXY|ALL_PROXY|NO_PROXY|NODE_USE_ENV_PROXY|GIT_HTTP_PROXY_AUTHMETHOD|SSL_CERT_FILE|SSL_CERT_DIR|NODE_EXTRA_CA_CERTS|GIT_SSL_CAINFO|CURL_CA_BUNDLE|REQUESTS_CA_BUNDLE|ADK_INSTANCE_ID)$')"
                            message: is set by Humr and cannot be changed
                      value:
                        description: Its value. Every user of the template can read it.
                        default: ""
                        type: string
                        maxLength: 10000
                mounts:
                  description: Writable volumes. By default a persistent /home/agent and a temporary /tmp. Removing one never deletes its claim.
                  default:
                    - path: /home/agent
                      persist: true
                    - path: /tmp
                  maxItems: 16
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - path
                  items:
                    type: object
                    required:
                      - path
                    properties:
                      path:
                        description: Where the volume is mounted. It also identifies the volume.
                        type: string
                        maxLength: 255
                        pattern: ^(\/\.?[A-Za-z0-9_][A-Za-z0-9_.-]*)+$
                      persist:
                        description: Whether the files outlive the pod, in a volume claim of the instance's own.
                        default: false
                        type: boolean
                      size:
                        description: The size of the claim, by default 10Gi. Without persist, a limit on the files.
                        x-kubernetes-int-or-string: true
                        anyOf:
                          - type: integer
                          - type: string
                        minimum: 0
                        minLength: 1
                        maxLength: 32
                        pattern: ^([0-9]{1,15}(?:\.[0-9]{1,9})?)(m|k|M|G|T|P|Ki|Mi|Gi|Ti|Pi)?$
                      storageClassName:
                        description: The claim's storage class. Defaults to the one set in the chart.
                        type: string
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                init:
                  description: A script run with sh -c, with the mounts and variables, before every start of the agent.
                  type: string
                  maxLength: 65536
                resources:
                  description: The agent container's resources.
                  default:
                    requests:
                      cpu: 250m
                      memory: 512Mi
                    limits:
                      cpu: "1"
                      memory: 2Gi
                  type: object
                  properties:
                    requests:
                      description: What the container is sure to get, such as cpu and memory.
                      type: object
                      additionalProperties:
                        x-kubernetes-int-or-string: true
                        anyOf:
                          - type: integer
                          - type: string
                        minimum: 0
                        minLength: 1
                        maxLength: 32
                        pattern: ^([0-9]{1,15}(?:\.[0-9]{1,9})?)(m|k|M|G|T|P|Ki|Mi|Gi|Ti|Pi)?$
                    limits:
                      description: The most that it may use.
                      type: object
                      additionalProperties:
                        x-kubernetes-int-or-string: true
                        anyOf:
                          - type: integer
                          - type: string
                        minimum: 0
                        minLength: 1
                        maxLength: 32
                        pattern: ^([0-9]{1,15}(?:\.[0-9]{1,9})?)(m|k|M|G|T|P|Ki|Mi|Gi|Ti|Pi)?$
                idleTimeout:
                  description: How long an unused instance stays awake, such as 30m. 0 means for ever.
                  default: 1h
                  x-kubernetes-int-or-string: true
                  anyOf:
                    - type: integer
                    - type: string
                  minimum: 0
                  minLength: 1
                  maxLength: 32
                  pattern: ^(?:([0-9]{1,7})|(?:([0-9]{1,4})h)?(?:([0-9]{1,5})m)?(?:([0-9]{1,7})s)?)$
                trigger:
                  description: How a schedule's run reaches the agent.
                  default: {}
                  type: object
                  properties:
                    command:
                      description: Run in the agent's container, with the run as JSON on standard input. Exit 0 is success.
                      minItems: 1
                      maxItems: 256
                      type: array
                      items:
                        type: string
                    directory:
                      description: Where the run is written as a file when there is no command.
                      default: /home/agent/.triggers
                      type: string
                      maxLength: 255
                      pattern: ^(\/\.?[A-Za-z0-9_][A-Za-z0-9_.-]*)+$
                    timeout:
                      description: How long the command may take, such as 90s or 2h.
                      default: 15m
                      x-kubernetes-validations:
                        - rule: "type(self) == int ? self > 0 : self.matches('[1-9]')"
                          message: must be longer than 0
                      x-kubernetes-int-or-string: true
                      anyOf:
                        - type: integer
                        - type: string
                      minimum: 0
                      minLength: 1
                      maxLength: 32
                      pattern: ^(?:([0-9]{1,7})|(?:([0-9]{1,4})h)?(?:([0-9]{1,5})m)?(?:([0-9]{1,7})s)?)$
                securityContext:
                  description: Who the agent runs as. It never runs as root.
                  type: object
                  properties:
                    runAsUser:
                      description: The user id. Needed when the image names no numeric user other than root.
                      type: integer
                      minimum: 1
                      maximum: 2147483647
                    runAsGroup:
                      description: The primary group id.
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                    fsGroup:
                      description: The group that owns the volumes.
                      type: integer
                      minimum: 1
                      maximum: 2147483647
                    readOnlyRootFilesystem:
                      description: Whether only the mounts can be written to.
                      type: boolean
                placement:
                  description: Where the pods run.
                  type: object
                  properties:
                    nodeSelector:
                      description: Labels that the node must have.
                      type: object
                      additionalProperties:
                        type: string
                    tolerations:
                      description: Taints that the pod tolerates.
                      maxItems: 64
                      type: array
                      items:
                        type: object
                        properties:
                          key:
                            description: The taint's key. Empty matches every key.
                            type: string
                          operator:
                            description: Defaults to Equal.
                            type: string
                            enum:
                              - Equal
                              - Exists
                          value:
                            description: The taint's value, for Equal.
                            type: string
                          effect:
                            description: Defaults to every effect.
                            type: string
                            enum:
                              - NoSchedule
                              - PreferNoSchedule
                              - NoExecute
                          tolerationSeconds:
                            description: How long a NoExecute taint is tolerated.
                            type: integer
                    affinity:
                      description: A pod's affinity, passed on as it is.
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                    runtimeClassName:
                      description: A RuntimeClass, such as a sandbox.
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                    priorityClassName:
                      description: A PriorityClass.
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
            status:
              description: What the operator last saw.
              type: object
              properties:
                observedGeneration:
                  description: The generation that this status describes.
                  type: integer
                instances:
                  description: How many instances use the template.
                  type: integer
                conditions:
                  description: The latest observations.
                  default: []
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  type: array
                  items:
                    type: object
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - lastTransitionTime
                    properties:
                      type:
                        description: What the condition is about, such as Ready.
                        type: string
                      status:
                        description: Whether it holds.
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                      reason:
                        description: The cause, as one CamelCase word for programs.
                        type: string
                      message:
                        description: The cause, as a sentence for people.
                        type: string
                      lastTransitionTime:
                        description: When the status last changed.
                        type: string
                        format: date-time
                      observedGeneration:
                        description: The generation that the condition describes.
                        type: integer
