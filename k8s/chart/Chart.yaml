apiVersion: v2
name: scp5g
description: A Service Communication Proxy for 5G cores
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: '>=1.25.0-0'
