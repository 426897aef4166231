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
dpkg -P postfix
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

step "the README leads to a signed webhook"
perl -MIO::Socket::INET -e '
	$server = IO::Socket::INET->new(LocalAddr => "127.0.0.1:8080", Listen => 5) or die;
	while ($c = $server->accept) {
		$h{lc $1} = $2 while <$c> =~ /^([^: ]+):? (.*)\r/;
		read $c, $body, $h{"content-length"};
		open $f, ">", $body =~ /"one\@/ ? "/root/request" : "/dev/null";
		print $f "$h{q(webhook-signature)}\n$h{q(webhook-id)}.$h{q(webhook-timestamp)}.$body";
		close $f;
		print $c "HTTP/1.0 204 No Content\r\n\r\n";
		close $c;
	}' &
sed -n '/^```toml/,/^```$/{/```/!p}' /test/README.md | sed 's|https://app.example.com|http://127.0.0.1:8080|' >>$config
grep -E '^(echo "whsec_|sudo (bouncetail|systemctl))' /test/README.md | sh -e
await grep 'suppression.added.*one@example.com' /root/request
key=$(cut -c7- /etc/bouncetail/app.secret | base64 -d | od -An -vtx1 | tr -d ' \n')
[ "$(head -n 1 /root/request)" = "v1,$(tail -n +2 /root/request | openssl dgst -sha256 -mac HMAC -macopt "hexkey:$key" -binary | base64)" ]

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

touch /passed
echo PASSED
