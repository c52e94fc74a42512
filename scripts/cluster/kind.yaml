apiVersion: kind.x-k8s.io/v1alpha4
kind: Cluster
name: humr
nodes:
  - role: control-plane
    extraPortMappings:
      - { listenAddress: 127.0.0.1, hostPort: 8880, containerPort: 30880 }
      - { listenAddress: 127.0.0.1, hostPort: 8881, containerPort: 30881 }
      - { listenAddress: 127.0.0.1, hostPort: 8843, containerPort: 30843 }
      - { listenAddress: 127.0.0.1, hostPort: 8890, containerPort: 30890 }
      - { listenAddress: 127.0.0.1, hostPort: 8891, containerPort: 30891 }
      - { listenAddress: 127.0.0.1, hostPort: 8893, containerPort: 30893 }
    extraMounts:
      # The API server's pod already mounts this folder.
      - { hostPath: .cluster/authentication.yaml, containerPath: /etc/ca-certificates/authentication.yaml }
    kubeadmConfigPatches:
      - |
        kind: ClusterConfiguration
        apiServer:
          extraArgs:
            - { name: authentication-config, value: /etc/ca-certificates/authentication.yaml }
