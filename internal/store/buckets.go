package store

import (
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/bouncetail/bouncetail/internal/brake"
	"github.com/bouncetail/bouncetail/internal/logfile"
	"github.com/bouncetail/bouncetail/internal/reputation"
	"github.com/bouncetail/bouncetail/parsers"
	"github.com/bouncetail/bouncetail/sinks"
)

// A bucket is one of the top-level buckets. Times in keys and stamps are
// big-endian Unix seconds. A stamped value starts with the time of its writing.
type bucket int

// Each comment gives the bucket's key and, after the colon, its value. New
// buckets go at the end, and Open creates them in a state that lacks them.
// A test fails until a state in testdata/state has a record of each.
const (
	meta          bucket = iota // the name of a metaKey: JSON
	cursors                     // source name: the tailer's cursor
	messages                    // source name, NUL, parser's key: stamped parser state
	recipients                  // address: the first letter of its state, or '-'; policy.RecipientState as JSON; its evidence
	due                         // time, address: nothing; recipients by RecipientState.Due
	domains                     // domain: stamped time of its latest delivery
	review                      // address: stamped []ReviewItem as JSON
	trail                       // bytes ever written before it: stamped addresses on a line each, NUL, Record as JSON; its attempt
	alerts                      // time resolved, key: stamped sinks.Alert as JSON
	ips                         // sending address: reputation.IP as JSON
	actions                     // sending address, NUL, serial: stamped reputation.Action as JSON
	windows                     // likewise: stamped reputation.Metrics as JSON
	rates                       // time: stamped Rate as JSON
	seen                        // fingerprint of an event received: a stamp
	recent                      // NUL, serial: stamped hashes of addresses, with the times that they took mail
	outbox                      // a bucket for each sink; sequence number: event
	aside                       // as outbox, for the events that a sink refused
	removals                    // hash of an address: stamped time up to which a person has overruled its failures
	waiting                     // source name: attempts that are read, and wait for the older ones of other sources
	history                     // block number: a block of attempts
	historyIndex                // block number: its Index
	historyOpen                 // "rows": the first rows of the open block, as a block
	historyPieces               // serial: further rows of the open block, as a block
	known                       // the first bits of a hash: deliveries, sorted by hash
	knownJournal                // serial: deliveries, in the order of arrival
	scopes                      // brake.ID's key: stamped brake.Scope as JSON
	bounces                     // time, address: stamped keys of the scopes in which it bounced, each on a line
	missed                      // source name: stamped logfile.Missed as JSON
	reports                     // slot: stamped Report as JSON
	overturned                  // hash of an address: stamped overturning as JSON
	trends                      // kind of group, space, name: stamped Group as JSON
	deferred                    // hash of a mail that waits for another try: a stamp
	shares                      // listed address: []parsers.Attempt as JSON
	taken                       // minute, hash of an edge, serial: stamped fingerprints of items that a hub has taken
	dropped                     // sink, NUL, address: stamped event; the removal that the sink's full queue has dropped
	bucketCount

	// firstBuckets is how many buckets every state has had. One that lacks any of them is damaged.
	firstBuckets = aside + 1
)

const day = 24 * time.Hour

// A layout is all that the code common to every bucket knows of one.
type layout struct {
	name string
	// maxAge and maxCount bound a bucket of stamped values. Age runs by the wall clock
	// from a value's last write, so that no date in a log can empty or freeze a bucket.
	maxAge   time.Duration
	maxCount int
	// appended says that keys only ever rise, so that pages can be filled to the brim.
	appended bool
	// queues says that each key is a bucket of values.
	queues bool
	// decode reads a value for Check. It is nil for bytes that mean something only to their writer.
	decode func(tx *Tx, value []byte) any
}

var layouts [bucketCount]layout

// The table is filled here because its decoders refer back to it.
func init() {
	layouts = [...]layout{
		meta:       {name: "meta", decode: plainJSON[any]},
		cursors:    {name: "cursors"},
		messages:   {name: "messages", maxAge: 14 * day, maxCount: 1_000_000},
		recipients: {name: "recipients", decode: func(tx *Tx, value []byte) any { return tx.Recipients.decode(value) }},
		shares:     {name: "shares", decode: plainJSON[[]parsers.Attempt]},
		due:        {name: "due"},
		domains:    {name: "domains", maxAge: 30 * day, maxCount: 200_000},
		review:     {name: "review", maxAge: 90 * day, maxCount: 100_000, decode: stampedJSON[[]ReviewItem]},
		trail:      {name: "trail", appended: true, decode: func(tx *Tx, value []byte) any { return tx.Trail.decode(value) }},
		alerts:     {name: "alerts", maxAge: 30 * day, maxCount: 10_000, decode: stampedJSON[sinks.Alert]},
		ips:        {name: "ips", decode: plainJSON[reputation.IP]},
		actions:    {name: "actions", maxAge: 30 * day, maxCount: 100_000, decode: stampedJSON[reputation.Action]},
		windows:    {name: "windows", maxAge: 30 * day, maxCount: 500_000, decode: stampedJSON[reputation.Metrics]},
		rates:      {name: "rates", maxAge: 30 * day, maxCount: 20_000, decode: stampedJSON[Rate]},
		seen:       {name: "seen", maxAge: 7 * day, maxCount: 2_000_000},
		recent:     {name: "recent"},
		outbox:     {name: "outbox", queues: true, decode: func(tx *Tx, value []byte) any { return tx.Outbox.decode(value) }},
		dropped:    {name: "dropped", maxAge: 365 * day, maxCount: 1_000_000, decode: func(tx *Tx, value []byte) any { return tx.Outbox.decode(unstamp(value)) }},
		aside:      {name: "aside", queues: true, decode: func(tx *Tx, value []byte) any { return tx.Outbox.decode(value) }},
		removals:   {name: "removals", maxAge: 365 * day, maxCount: 1_000_000},
		waiting:    {name: "waiting", decode: func(tx *Tx, value []byte) any { return tx.Sources.decodeWaiting(value) }},
		scopes:     {name: "scopes", maxAge: 90 * day, maxCount: 200_000, decode: stampedJSON[brake.Scope]},
		bounces:    {name: "bounces", maxAge: 30 * day, maxCount: 200_000},
		missed:     {name: "missed", maxAge: 7 * day, maxCount: 1000, decode: stampedJSON[logfile.Missed]},
		reports:    {name: "reports", maxAge: 7 * day, maxCount: MaxWaitingReports, decode: stampedJSON[Report]},
		overturned: {name: "overturned", maxAge: 400 * day, maxCount: 1_000_000, decode: stampedJSON[overturning]},
		trends:     {name: "trends", maxAge: 7 * day, maxCount: 20_000, decode: stampedJSON[Group]},
		deferred:   {name: "deferred", maxAge: 14 * day, maxCount: 1_000_000},
		taken:      {name: "taken", maxAge: 30 * day, maxCount: 500_000},

		// Their bounds are configured, so History and Known keep them.
		history:       {name: "history", appended: true, decode: checkBlock},
		historyIndex:  {name: "history_index", appended: true, decode: func(tx *Tx, value []byte) any { return tx.History.checkIndex(value) }},
		historyOpen:   {name: "history_open", decode: checkBlock},
		historyPieces: {name: "history_pieces", appended: true, decode: checkBlock},
		known:         {name: "known"},
		knownJournal:  {name: "known_journal", appended: true},
	}
}

func plainJSON[T any](tx *Tx, value []byte) any {
	v := new(T)
	tx.decode(value, v)
	return v
}

func stampedJSON[T any](tx *Tx, value []byte) any { return plainJSON[T](tx, unstamp(value)) }

// in returns nil for a bucket that a file opened for reading does not have yet.
func (b bucket) in(tx *bolt.Tx) *bolt.Bucket { return tx.Bucket([]byte(layouts[b].name)) }

// Kinds lists the kinds of record.
func Kinds() []string {
	var names []string
	for _, l := range layouts {
		names = append(names, l.name)
	}
	return names
}
