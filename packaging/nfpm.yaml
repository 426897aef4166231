name: bouncetail
arch: ${ARCH}
version: ${VERSION}
version_schema: none
release: "1"
section: mail
priority: optional
maintainer: The bouncetail authors <authors@bouncetail.invalid>
license: MIT
description: |-
  Bounce classifier and suppression list for mail servers
  bouncetail follows the log of Postfix, Exim or Stalwart, works out why each
  delivery failed, keeps the sender's suppression list, and tells applications
  by signed webhook.
umask: 0o022

scripts:
  postinstall: packaging/scripts/postinstall
  preremove: packaging/scripts/preremove
  postremove: packaging/scripts/postremove

overrides:
  deb:
    depends: [passwd]
    recommends: [ca-certificates, logrotate]
  rpm:
    recommends: [ca-certificates, logrotate]

deb:
  # An MTA that is installed later brings a user and logs that were not there at the start.
  triggers:
    interest_noawait: [/usr/sbin/sendmail]

rpm:
  group: System Environment/Daemons
  buildhost: localhost
  requires:
    post: [shadow-utils]

# Last, as build.sh adds to it.
contents:
  - {src: "${STAGE}/bouncetail", dst: /usr/bin/bouncetail, expand: true, file_info: {mode: 0o755}}
  - {src: packaging/bouncetail.service, dst: /usr/lib/systemd/system/bouncetail.service}

  - {dst: /etc/bouncetail, type: dir}
  - {dst: /etc/bouncetail/rules.d, type: dir}
  # Any change to this file makes dpkg ask everyone who has edited theirs what to do.
  - {src: packaging/config.toml, dst: /etc/bouncetail/config.toml, type: config|noreplace, file_info: {mode: 0o644}}
  - {src: packaging/logrotate, dst: /etc/logrotate.d/bouncetail, type: config|noreplace, file_info: {mode: 0o644}}

  - {dst: /usr/share/bouncetail, type: dir}
  - {src: packaging/prometheus/alerts.yml, dst: /usr/share/bouncetail/alerts.yml}
  - {src: packaging/grafana/dashboard.json, dst: /usr/share/bouncetail/dashboard.json}
  - {src: packaging/bouncetail.cil, dst: /usr/share/bouncetail/bouncetail.cil}

  - {src: "${STAGE}/man/*", dst: /usr/share/man/man1/, expand: true, packager: deb}
  - {src: "${STAGE}/completion.bash", dst: /usr/share/bash-completion/completions/bouncetail, expand: true}
  - {src: "${STAGE}/completion.fish", dst: /usr/share/fish/vendor_completions.d/bouncetail.fish, expand: true}
  - {src: "${STAGE}/completion.zsh", dst: /usr/share/zsh/vendor-completions/_bouncetail, expand: true, packager: deb}
  - {src: "${STAGE}/completion.zsh", dst: /usr/share/zsh/site-functions/_bouncetail, expand: true, packager: rpm}

  - {dst: /usr/share/doc/bouncetail, type: dir}
  - {src: docs/*, dst: /usr/share/doc/bouncetail/, packager: deb}
  - {src: LICENSE, dst: /usr/share/doc/bouncetail/copyright, packager: deb}
  - {dst: /usr/share/licenses/bouncetail, type: dir, packager: rpm}
  - {src: LICENSE, dst: /usr/share/licenses/bouncetail/LICENSE, type: license, packager: rpm}
  - {src: packaging/lint/lintian-overrides, dst: /usr/share/lintian/overrides/bouncetail, packager: deb}
