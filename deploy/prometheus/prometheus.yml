# For compose.yaml.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yaml]

scrape_configs:
  - job_name: tapewatch
    authorization:
      credentials_file: /run/secrets/web_token
    static_configs:
      - targets: ["worker:6066"]
