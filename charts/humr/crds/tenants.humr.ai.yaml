# Generated from crds/src by `make generate`. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: tenants.humr.ai
  labels:
    app.kubernetes.io/part-of: humr
spec:
  group: humr.ai
  scope: Namespaced
  names:
    kind: Tenant
    listKind: TenantList
    plural: tenants
    singular: tenant
    categories:
      - humr
  versions:
    - name: v1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Subject
          type: string
          jsonPath: .spec.subject
        - name: Suspended
          type: boolean
          jsonPath: .spec.suspended
        - name: Instances
          type: integer
          jsonPath: .status.usage.instances
        - name: Running
          type: integer
          jsonPath: .status.usage.runningInstances
        - name: Schedules
          type: integer
          jsonPath: .status.usage.schedules
        - name: CPU
          type: string
          jsonPath: .status.usage.cpu
          priority: 1
        - name: Memory
          type: string
          jsonPath: .status.usage.memory
          priority: 1
        - name: Storage
          type: string
          jsonPath: .status.usage.storage
          priority: 1
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Reason
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          description: One user's quota, suspension and purge. A user without one has the default quota.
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
              description: The user, and what applies to them.
              type: object
              required:
                - subject
              x-kubernetes-validations:
                - rule: "!self.purge || self.suspended"
                  message: "purge needs suspended: true"
              properties:
                subject:
                  description: The user's sub claim, unencoded. It cannot be changed.
                  type: string
                  minLength: 1
                  maxLength: 1024
                  x-kubernetes-validations:
                    - rule: self == oldSelf
                      message: cannot be changed
                quota:
                  description: Overrides the chart's default quota, field by field.
                  type: object
                  properties:
                    instances:
                      description: Instances, in any state.
                      type: integer
                      minimum: 0
                      maximum: 1000000
                    runningInstances:
                      description: Instances that have a pod.
                      type: integer
                      minimum: 0
                      maximum: 1000000
                    schedules:
                      description: Schedules, enabled or not.
                      type: integer
                      minimum: 0
                      maximum: 1000000
                    cpu:
                      description: CPU of the instances that have a pod.
                      x-kubernetes-int-or-string: true
                      anyOf:
                        - type: integer
                        - type: string
                      minimum: 0
                      minLength: 1
                      maxLength: 32
                      pattern: ^([0-9]{1,15}(?:\.[0-9]{1,9})?)(m|k|M|G|T|P|Ki|Mi|Gi|Ti|Pi)?$
                    memory:
                      description: Memory of the instances that have a pod.
                      x-kubernetes-int-or-string: true
                      anyOf:
                        - type: integer
                        - type: string
                      minimum: 0
                      minLength: 1
                      maxLength: 32
                      pattern: ^([0-9]{1,15}(?:\.[0-9]{1,9})?)(m|k|M|G|T|P|Ki|Mi|Gi|Ti|Pi)?$
                    storage:
                      description: Size of the persistent volumes.
                      x-kubernetes-int-or-string: true
                      anyOf:
                        - type: integer
                        - type: string
                      minimum: 0
                      minLength: 1
                      maxLength: 32
                      pattern: ^([0-9]{1,15}(?:\.[0-9]{1,9})?)(m|k|M|G|T|P|Ki|Mi|Gi|Ti|Pi)?$
                suspended:
                  description: Stops the user's pods, pauses their schedules and refuses their requests. Nothing is lost.
                  default: false
                  type: boolean
                purge:
                  description: Deletes all that the user has, volumes and credentials included, for good. Needs suspended.
                  default: false
                  type: boolean
            status:
              description: What the operator last saw.
              type: object
              properties:
                observedGeneration:
                  description: The generation that this status describes.
                  type: integer
                owner:
                  description: The value of the label humr.ai/owner on the user's objects.
                  type: string
                quota:
                  description: "The limits in force: the defaults with the overrides."
                  type: object
                  properties:
                    instances:
                      description: Instances, in any state.
                      type: integer
                      minimum: 0
                      maximum: 1000000
                    runningInstances:
                      description: Instances that have a pod.
                      type: integer
                      minimum: 0
                      maximum: 1000000
                    schedules:
                      description: Schedules, enabled or not.
                      type: integer
                      minimum: 0
                      maximum: 1000000
                    cpu:
                      description: CPU of the instances that have a pod.
                      x-kubernetes-int-or-string: true
                      anyOf:
                        - type: integer
                        - type: string
                      minimum: 0
                      minLength: 1
                      maxLength: 32
                      pattern: ^([0-9]{1,15}(?:\.[0-9]{1,9})?)(m|k|M|G|T|P|Ki|Mi|Gi|Ti|Pi)?$
                    memory:
                      description: Memory of the instances that have a pod.
                      x-kubernetes-int-or-string: true
                      anyOf:
                        - type: integer
                        - type: string
                      minimum: 0
                      minLength: 1
                      maxLength: 32
                      pattern: ^([0-9]{1,15}(?:\.[0-9]{1,9})?)(m|k|M|G|T|P|Ki|Mi|Gi|Ti|Pi)?$
                    storage:
                      description: Size of the persistent volumes.
                      x-kubernetes-int-or-string: true
                      anyOf:
                        - type: integer
                        - type: string
                      minimum: 0
                      minLength: 1
                      maxLength: 32
                      pattern: ^([0-9]{1,15}(?:\.[0-9]{1,9})?)(m|k|M|G|T|P|Ki|Mi|Gi|Ti|Pi)?$
                usage:
                  description: What the user has now.
                  type: object
                  properties:
                    instances:
                      description: Instances, in any state.
                      type: integer
                      minimum: 0
                      maximum: 1000000
                    runningInstances:
                      description: Instances that have a pod.
                      type: integer
                      minimum: 0
                      maximum: 1000000
                    schedules:
                      description: Schedules, enabled or not.
                      type: integer
                      minimum: 0
                      maximum: 1000000
                    cpu:
                      description: CPU of the instances that have a pod.
                      x-kubernetes-int-or-string: true
                      anyOf:
                        - type: integer
                        - type: string
                      minimum: 0
                      minLength: 1
                      maxLength: 32
                      pattern: ^([0-9]{1,15}(?:\.[0-9]{1,9})?)(m|k|M|G|T|P|Ki|Mi|Gi|Ti|Pi)?$
                    memory:
                      description: Memory of the instances that have a pod.
                      x-kubernetes-int-or-string: true
                      anyOf:
                        - type: integer
                        - type: string
                      minimum: 0
                      minLength: 1
                      maxLength: 32
                      pattern: ^([0-9]{1,15}(?:\.[0-9]{1,9})?)(m|k|M|G|T|P|Ki|Mi|Gi|Ti|Pi)?$
                    storage:
                      description: Size of the persistent volumes.
                      x-kubernetes-int-or-string: true
                      anyOf:
                        - type: integer
                        - type: string
                      minimum: 0
                      minLength: 1
                      maxLength: 32
                      pattern: ^([0-9]{1,15}(?:\.[0-9]{1,9})?)(m|k|M|G|T|P|Ki|Mi|Gi|Ti|Pi)?$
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
