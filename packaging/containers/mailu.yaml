# Save this as docker-compose.override.yml, beside Mailu's docker-compose.yml.
# Mailu logs to the journal, from which rsyslog.conf makes a file on the host.
services:
  bouncetail:
    image: localhost/bouncetail:latest
    pull_policy: never
    hostname: bouncetail
    restart: always
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    # rsyslog.conf gives the log group 4, which is adm.
    group_add: ["4"]
    volumes:
      - /var/log/mail-container:/var/log/mail:ro
      - bouncetail-state:/var/lib/bouncetail
      # To change the configuration:
      # - ./bouncetail:/etc/bouncetail:ro
    # To open the dashboard, and to show local time:
    # ports: ["127.0.0.1:19926:19926"]
    # environment: [TZ=Europe/Berlin]

volumes:
  bouncetail-state:
