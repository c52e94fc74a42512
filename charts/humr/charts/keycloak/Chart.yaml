apiVersion: v2
name: keycloak
description: The official keycloak image, set up for Humr. Its values and helpers are declared by the parent chart
version: 0.1.0
