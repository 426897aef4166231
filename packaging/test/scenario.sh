#!/bin/sh
# Run by run.sh inside the throwaway system, which it changes.
set -eu
[ "$0" = /test/scenario.sh ] || exit 2
trap '[ -e /passed ] || { echo "FAILED: $current"; journalctl --no-pager -n 40 -u bouncetail; }' EXIT

export DEBIAN_FRONTEND=noninteractive
state=/var/lib/bouncetail
config=/etc/bouncetail/config.toml
dropin=/run/systemd/system/bouncetail.service.d/test.conf

step() { current=$1 && echo "== $1"; }
fails() { if "$@"; then return 1; fi; }
finds_nothing() { find "$@" | fails grep .; }
property() { systemctl show --value -p "$1" bouncetail; }
is() { [ "$(property "$1")" = "$2" ]; }
await() {
	tries=150
	until "$@" >/dev/null 2>&1; do
		[ $((tries -= 1)) -gt 0 ] || return 1
		sleep 0.2
	done
}
bounce() {
	echo 'Subject: test' | sendmail -f root@localhost "$1"
	await grep "suppression.added.*$1" $state/events.jsonl
}

step "install, before any MTA"
dpkg -P postfix rsyslog
systemctl start multi-user.target
dpkg -i /test/bouncetail_1.0.0-1_*.deb
systemctl is-enabled bouncetail
is ActiveState active
[ "$(stat -c %U:%a $state)" = bouncetail:751 ]
grep -q '^Seccomp:.2' "/proc/$(property MainPID)/status"
bouncetail config check

step "Postfix is installed, and a bounce in the journal is suppressed"
dpkg -i /var/cache/apt/archives/postfix_*.deb
postconf myhostname=mx.example.org mydestination=localhost inet_interfaces=127.0.0.1 inet_protocols=ipv4 'relayhost=[127.0.0.2]:2525'
systemctl restart postfix@-
smtp-sink -u nobody -f RCPT -B '550 5.1.1 User unknown' 127.0.0.2:2525 10 &
bounce one@example.com
[ "$(stat -c %U:%a $state/events.jsonl)" = bouncetail:640 ]

step "the manual leads to a signed webhook"
block() { sed -n "/^\`\`\`$1/,/^\`\`\`\$/{/\`\`\`/!p}" /test/connect.md; }
cd /root
block python >receiver.py
block toml >>$config
block console | sed -n 's/^\$ //p' | sed 's/&$/\& sleep 3/' | sh -e
await grep "suppression.added 'one@example.com'" received.txt

step "reload, and postmap under the hardening"
pid=$(property MainPID)
cat >>$config <<EOF

[[sink]]
type = "table"
path = "$state/suppressed"
format = "postfix"
command = ["/bin/sh", "-ec", """
  cd $state
  rm -f next.db __db.next.db
  ln -sf suppressed next
  /usr/sbin/postmap hash:next
  mv next.db suppressed.db"""]
EOF
systemctl reload bouncetail
await runuser -u postfix -- postmap -q one@example.com hash:$state/suppressed

step "a bad config fails the reload, and the service goes on"
cp $config /root/good.toml
echo 'no_such_key = 1' >>$config
fails systemctl reload bouncetail
is MainPID "$pid"

step "a bad config fails the start, once"
fails systemctl restart bouncetail
is ActiveState failed
is ExecMainStatus 2
cp /root/good.toml $config

step "root's commands leave nothing that the service cannot open"
rm $state/*
bouncetail suppressions add manual@example.com
bouncetail sinks test
bouncetail run --once
finds_nothing $state ! -user bouncetail
systemctl start bouncetail

step "logrotate"
logrotate --force /etc/logrotate.d/bouncetail
bounce two@example.com
grep -q one@example.com $state/events.jsonl.1
fails grep -q one@example.com $state/events.jsonl

step "upgrade while running"
pid=$(property MainPID)
dpkg -i /test/bouncetail_1.0.1-1_*.deb
is ActiveState active
fails is MainPID "$pid"
cmp /root/good.toml $config
bouncetail suppressions list | grep manual@example.com
bounce three@example.com

step "the watchdog is fed, and replaces a process that hangs"
mkdir ${dropin%/*}
printf '[Service]\nWatchdogSec=2\n' >$dropin
systemctl daemon-reload
systemctl restart bouncetail
pid=$(property MainPID)
sleep 5
is MainPID "$pid"
kill -STOP "$pid"
await is NRestarts 1
await is ActiveState active

step "the drop-in for a log that only root can read"
printf '[Service]\nAmbientCapabilities=CAP_DAC_READ_SEARCH\nCapabilityBoundingSet=CAP_DAC_READ_SEARCH\n' >$dropin
postconf maillog_file=/var/log/postfix.log
install -m 0600 /dev/null /var/log/postfix.log
systemctl daemon-reload
systemctl restart postfix@- bouncetail
bounce four@example.com
systemctl reload bouncetail

step "remove keeps the state and the config, and a new install resumes"
dpkg -r bouncetail
is ActiveState inactive
cmp /root/good.toml $config
dpkg -i /test/bouncetail_1.0.1-1_*.deb
bouncetail suppressions list | grep manual@example.com
is ActiveState active

step "an upgrade leaves a disabled service off"
systemctl disable --now bouncetail
dpkg -i /test/bouncetail_1.0.1-1_*.deb
fails systemctl is-enabled bouncetail
is ActiveState inactive
systemctl enable --now bouncetail

step "purge"
rm /etc/bouncetail/app.secret # A purge leaves what the operator added.
dpkg -P bouncetail
is ActiveState inactive
finds_nothing /etc /usr /var/lib -name '*bouncetail*'

step "another unit of our name is warned of, and left alone"
printf '[Service]\nExecStart=/bin/sleep infinity\n[Install]\nWantedBy=multi-user.target\n' >/etc/systemd/system/bouncetail.service
systemctl daemon-reload
systemctl enable --now bouncetail
pid=$(property MainPID)
dpkg -i /test/bouncetail_1.0.1-1_*.deb
dpkg -r bouncetail
dpkg -i /test/bouncetail_1.0.1-1_*.deb 2>warning
is MainPID "$pid"
grep '^  ' warning | sh -e
systemctl is-active mailtrain-bouncetail
await bouncetail health
dpkg -P bouncetail

step "the last release is upgraded with its configuration and state"
postconf -X maillog_file
rm -r /var/log/postfix.log ${dropin%/*}
systemctl restart postfix@-
dpkg -i /test/bouncetail_0.9.0-1_*.deb
printf '[policy]\nstrikes = 4\n' >>$config
systemctl reload bouncetail
bounce five@example.com
bouncetail suppressions add manual@example.com --note "asked us to stop"
bouncetail suppressions export before.jsonl
cp $config good.toml
cp $state/events.jsonl events.before
# With no terminal to ask on, dpkg fails if it has a question about the configuration.
dpkg -i /test/bouncetail_1.0.1-1_*.deb </dev/null
await bouncetail health
cmp good.toml $config
bouncetail suppressions export after.jsonl
cmp before.jsonl after.jsonl
bounce six@example.com
grep -v six@example.com $state/events.jsonl | cmp - events.before
bouncetail db check

step "a container's entries in the journal are read, and rsyslog makes a file of them"
dpkg -i /var/cache/apt/archives/rsyslog_*.deb
cp /test/rsyslog.conf /etc/rsyslog.d/10-mail-container.conf
cp /test/logrotate /etc/logrotate.d/mail-container
systemctl restart rsyslog
printf '[[source]]\ntype = "journal"\nmatches = ["CONTAINER_TAG=mailu-smtp"]\n' >>$config
systemctl restart bouncetail
as_docker() {
	printf 'SYSLOG_IDENTIFIER=%s\nCONTAINER_TAG=%s\nCONTAINER_ID=0123456789ab\nCONTAINER_NAME=smtp-1\nPRIORITY=6\nMESSAGE=%s\n' "$1" "$1" \
		"$(date '+%b %e %T') mail postfix/smtp[7]: 4F1A2B: to=<$2>, relay=mx.example.net[192.0.2.1]:25, delay=1, delays=0/0/0/1, dsn=5.1.1, status=bounced (host mx.example.net[192.0.2.1] said: 550 5.1.1 User unknown (in reply to RCPT TO command))" |
		logger --journald
	await sh -c "bouncetail scan /var/log/mail-container/mail.log | grep 'user_unknown *$2'"
}
as_docker mailu-smtp seven@example.net
await grep 'suppression.added.*seven@example.net' $state/events.jsonl
logrotate --force /etc/logrotate.d/mail-container
as_docker mailcow-postfix eight@example.net
[ "$(stat -c %g:%a /var/log/mail-container/mail.log)" = 4:640 ]

touch /passed
echo PASSED
