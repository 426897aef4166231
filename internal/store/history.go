package store

import (
	"math"
	"time"

	"github.com/bouncetail/bouncetail/parsers"
)

// History holds every attempt, in the order of arrival, in numbered blocks.
//
// A key for each attempt would cost several times the rest of the work. So the
// latest attempts collect in an open block, of which each commit stores only the
// new rows, as a piece. Now and then the pieces are joined and compressed. When the
// block is full it is sealed, and gets an Index.
type History struct {
	tx   *Tx
	meta *HistoryMeta

	// open has the rows of the pieces, and unsaved the rows that follow them.
	open, unsaved BlockWriter
	pieces        []string
	loaded        bool
}

const (
	// A block is sealed when it has this many rows, or this many bytes before compression.
	blockRows = 2048
	blockSize = 4 << 20
	maxPieces = 32
	openKey   = "rows"
)

// HistoryMeta is what is known of the history as a whole.
type HistoryMeta struct {
	// Started is when a daemon that keeps a history first ran on this state.
	Started time.Time `json:"started,omitzero"`
	// Unlearned are the sources that were read before then, and have not been read again for who took mail.
	Unlearned []string `json:"unlearned,omitempty"`
	// FirstDelivery is the earliest that Known was told of.
	FirstDelivery time.Time `json:"first_delivery,omitzero"`
	// OpenBlock is the number of the open block.
	OpenBlock uint64 `json:"open_block,omitempty"`
	// Size is the bytes that the sealed blocks take.
	Size int64 `json:"size,omitempty"`
}

// Meta returns the record, for the caller to read and change.
func (h *History) Meta() *HistoryMeta {
	if h.meta == nil {
		h.meta = new(HistoryMeta)
		h.tx.decode(h.tx.getMeta(metaHistory), h.meta)
	}
	return h.meta
}

func (h *History) load() {
	if h.loaded {
		return
	}
	h.loaded = true
	add := func(_, value []byte) bool {
		b := ReadBlock(value)
		h.open.addBlock(b)
		return h.check(b)
	}
	h.tx.each(historyOpen, "", add)
	h.tx.each(historyPieces, "", func(key, value []byte) bool {
		h.pieces = append(h.pieces, string(key))
		return add(key, value)
	})
}

// check reports whether b has been readable so far, and fails the Tx if not.
func (h *History) check(b *Block) bool {
	if b.Err() != nil {
		h.tx.fail(damaged(h.tx.store.path, b.Err()))
	}
	return b.Err() == nil
}

// Add appends an attempt.
func (h *History) Add(a *parsers.Attempt) {
	h.load()
	h.unsaved.Add(a, h.tx.Now)
	rows := h.open.Len() + h.unsaved.Len()
	if rows >= blockRows || rows%64 == 0 && h.open.Size()+h.unsaved.Size() >= blockSize {
		h.seal()
	}
}

func (h *History) seal() {
	h.dropPieces()
	h.putBlock(h.Meta().OpenBlock, &h.open)
	h.Meta().OpenBlock++
	h.open.Reset()
}

// dropPieces leaves all the open block's rows in h.open, and none in the store.
func (h *History) dropPieces() {
	h.open.addBlock(h.unsaved.block())
	h.unsaved.Reset()
	for _, key := range h.pieces {
		h.tx.put(historyPieces, key, nil)
	}
	h.pieces = nil
	h.tx.put(historyOpen, openKey, nil)
}

func (h *History) putBlock(number uint64, w *BlockWriter) {
	block := w.Bytes()
	index := newIndex(w.block(), len(block))
	h.tx.put(history, numberKey(number), block)
	h.tx.put(historyIndex, numberKey(number), index)
	h.Meta().Size += index.diskSize()
}

func (h *History) deleteBlock(number uint64, index Index) {
	h.Meta().Size -= index.diskSize()
	h.tx.put(history, numberKey(number), nil)
	h.tx.put(historyIndex, numberKey(number), nil)
}

func (h *History) save() {
	switch {
	case h.unsaved.Len() == 0:
	case len(h.pieces) >= maxPieces, h.unsaved.Len() > h.open.Len()+maxPieces:
		// The pieces are many, or the new one would be most of the block, so all are joined.
		h.dropPieces()
		h.tx.put(historyOpen, openKey, h.open.Bytes())
	default:
		key := numberKey(h.tx.Totals().nextSerial())
		h.tx.put(historyPieces, key, h.unsaved.encode(nil))
		h.pieces = append(h.pieces, key)
		h.open.addBlock(h.unsaved.block())
		h.unsaved.Reset()
	}
	if m := h.meta; m != nil && (!m.Started.IsZero() || !m.FirstDelivery.IsZero() || m.OpenBlock > 0) {
		h.tx.putMeta(metaHistory, m)
	}
}

// eachIndex calls fn with the committed blocks' indexes from a number on, until it returns false.
func (h *History) eachIndex(from uint64, fn func(number uint64, index Index) bool) {
	h.tx.each(historyIndex, numberKey(from), func(key, value []byte) bool {
		return h.checkIndex(value) && fn(h.tx.number(key), value)
	})
}

func (h *History) checkIndex(index Index) bool {
	if !index.valid() {
		h.tx.fail(damaged(h.tx.store.path, "an index of the history is cut short"))
	}
	return index.valid()
}

// A Position is a place in the history. It holds while rows are added and blocks are sealed.
type Position uint64

// End is the position after every row.
const End Position = math.MaxUint64

func position(block uint64, row int) Position { return Position(block*maxBlockRows + uint64(row)) }

// Search calls fn with the rows before a position, newest first, in the blocks whose
// indexes pass want. It stops when fn returns false or after some tens of milliseconds,
// and returns the position to go on before, or 0 at the start of the history.
func (h *History) Search(before Position, want func(Index) bool, fn func(Row) bool) (next Position) {
	budget := 64 // This counts blocks.
	search := func(number uint64, b *Block) bool {
		for row := b.Len() - 1; row >= 0 && next == 0; row-- {
			if at := position(number, row); at < before && !fn(Row{b, row, at}) {
				next = at
				budget = 0
			}
		}
		budget--
		if budget == 0 {
			next = position(number, 0)
		}
		return h.check(b) && budget > 0
	}
	if open := h.Meta().OpenBlock; position(open, 0) < before {
		h.load()
		if !search(open, h.open.block()) {
			return next
		}
	}
	h.tx.eachBefore(historyIndex, numberKey(uint64(before-1)/maxBlockRows+1), func(key, index []byte) bool {
		if !h.checkIndex(index) || !want(index) {
			return true
		}
		return search(h.tx.number(key), ReadBlock(h.tx.get(history, string(key))))
	})
	return next
}

// Scan is like Search for all rows, oldest first, from a block on. It returns the block
// to go on from, or 0 after the last.
func (h *History) Scan(from uint64, want func(Index) bool, fn func(Row)) (next uint64) {
	scan := func(number uint64, b *Block) {
		for row := range b.Len() {
			fn(Row{b, row, position(number, row)})
		}
		h.check(b)
	}
	budget := 16 // This counts blocks.
	h.eachIndex(from, func(number uint64, index Index) bool {
		if want(index) {
			scan(number, ReadBlock(h.tx.get(history, numberKey(number))))
			budget--
		}
		if budget == 0 {
			next = number + 1
		}
		return budget > 0
	})
	if next == 0 {
		h.load()
		scan(h.Meta().OpenBlock, h.open.block())
	}
	return next
}

// Span returns the times of the earliest and the latest attempt, which are zero if there is none.
func (h *History) Span() (first, last time.Time) {
	earliest, latest := int64(math.MaxInt64), int64(math.MinInt64)
	widen := func(_ uint64, index Index) bool {
		earliest = min(earliest, index.number(indexFirstAttempt))
		latest = max(latest, index.number(indexLastAttempt))
		return true
	}
	h.eachIndex(0, widen)
	h.load()
	if h.open.Len() > 0 {
		widen(0, newIndex(h.open.block(), 0))
	}
	if earliest > latest {
		return time.Time{}, time.Time{}
	}
	return time.Unix(earliest, 0), time.Unix(latest, 0)
}

// Trim drops the oldest blocks until the history takes at most maxSize bytes. It is
// cheap while there is nothing to drop.
func (h *History) Trim(maxSize int64) {
	over := func() bool { return h.Meta().Size+int64(h.open.Size()) > maxSize }
	if !over() {
		return
	}
	h.eachIndex(0, func(number uint64, index Index) bool {
		h.deleteBlock(number, index)
		return over()
	})
}

// Expire drops the attempts that were made, or stored, before the given times. Like
// Erase, it does the blocks from a number on, and returns where to go on after a commit, or 0.
func (h *History) Expire(from uint64, madeBefore, storedBefore time.Time) (next uint64) {
	made, stored := madeBefore.Unix(), storedBefore.Unix()
	return h.dropRows(from,
		func(x Index) bool { return x.number(indexFirstAttempt) < made || x.number(indexFirstStored) < stored },
		func(r Row) bool { return r.second(r.Index) < made || r.storedAt(r.Index) < stored })
}

// Erase drops the attempts to some addresses, and to whatever they are aliases of.
func (h *History) Erase(from uint64, addresses map[Hash]bool) (next uint64) {
	mayHaveAny := func(x Index) bool {
		for hash := range addresses {
			if x.MayHave(hash) {
				return true
			}
		}
		return false
	}
	return h.dropRows(from, mayHaveAny, func(r Row) bool {
		keys := r.Recipients()
		return addresses[HashOf(keys[0])] || addresses[HashOf(keys[1])]
	})
}

func (h *History) dropRows(from uint64, want func(Index) bool, drop func(Row) bool) (next uint64) {
	const readCost, rewriteCost = 1, 20
	budget := 500 // This takes about a tenth of a second.
	h.eachIndex(from, func(number uint64, index Index) bool {
		if budget <= 0 {
			next = number
			return false
		}
		if !want(index) {
			return true
		}
		budget -= readCost
		rest := h.without(ReadBlock(h.tx.get(history, numberKey(number))), drop)
		if rest != nil {
			h.deleteBlock(number, index)
		}
		if rest != nil && rest.Len() > 0 {
			budget -= rewriteCost
			h.putBlock(number, rest)
		}
		return true
	})
	if next > 0 {
		return next
	}
	h.load()
	h.save()
	if rest := h.without(h.open.block(), drop); rest != nil {
		h.dropPieces()
		h.open.Reset()
		h.unsaved = *rest
	}
	return 0
}

// without returns the rows of b that are not to be dropped, or nil if that is all of them.
func (h *History) without(b *Block, drop func(Row) bool) *BlockWriter {
	var kept []int
	for row := range b.Len() {
		if !drop(Row{Block: b, Index: row}) {
			kept = append(kept, row)
		}
	}
	if len(kept) == b.Len() {
		return nil
	}
	rest := &BlockWriter{compressor: h.open.compressor}
	for _, row := range kept {
		rest.add(b.flat(row), b.storedAt(row))
	}
	h.check(b)
	return rest
}

// checkBlock reads every column of a block, and returns the number of its rows.
func checkBlock(tx *Tx, value []byte) any {
	b := ReadBlock(value)
	if b.Len() > 0 {
		b.flat(0)
		b.storedAt(0)
	}
	tx.History.check(b)
	return b.Len()
}
