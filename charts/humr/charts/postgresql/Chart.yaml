apiVersion: v2
name: postgresql
description: The official postgresql image, set up for Humr. Its values and helpers are declared by the parent chart
version: 0.1.0
