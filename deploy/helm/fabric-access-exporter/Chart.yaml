apiVersion: v2
name: fabric-access-exporter
description: Prometheus exporter for Microsoft Fabric permissions
type: application
version: 0.2.0
appVersion: 0.2.0
keywords: [prometheus, exporter, microsoft-fabric, security]
