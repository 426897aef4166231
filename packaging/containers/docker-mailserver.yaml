# Save this as compose.override.yaml, beside docker-mailserver's compose.yaml.
services:
  bouncetail:
    image: localhost/bouncetail:latest
    pull_policy: never
    hostname: bouncetail
    restart: always
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    # docker-mailserver gives mail.log mode 0640, and group root or adm.
    group_add: ["0", "4"]
    volumes:
      - ./docker-data/dms/mail-logs:/var/log/mail:ro
      - bouncetail-state:/var/lib/bouncetail
      # To change the configuration:
      # - ./bouncetail:/etc/bouncetail:ro
    # To open the dashboard, and to show local time:
    # ports: ["127.0.0.1:19926:19926"]
    # environment: [TZ=Europe/Berlin]

volumes:
  bouncetail-state:
