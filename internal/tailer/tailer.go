// Package tailer follows logs and hands over their lines with a cursor. A
// caller that stores each cursor together with the effects of its lines, and
// passes the last one back at the next start, sees every line once.
//
// # Files
//
// Names and inodes do not survive rotation, so a log is known by its content.
// A stream is the text that a writer put in one file. The live file, the
// renamed file, a copytruncate copy and the archive are views of one stream,
// recognised by its first lines and by the bytes just before the offset reached.
// Both are checked again after every read, which catches a file that was
// truncated and has grown back.
//
// A rescan lists the files, notes their sizes newest first, lists them again to
// see that nothing moved, and reads them oldest first up to the noted sizes.
// Between rescans only the open files are looked at. A rotated or deleted file
// stays open until it has been quiet for a minute, for writers that reopen late.
// File system events only say when to look; a timer covers for lost ones.
//
// # Limits
//
// Lines that are in no file cannot be read: those written between the copy and
// the truncation of copytruncate, and those deleted while nothing followed them.
// The loss is reported as a gap only if the cursor knew of their stream.
//
// A file that repeats another from its start is a copy, and counts once. So does
// a rotated file that shares its first eight lines with a longer one, unless it
// was seen while live. A file that is edited in place is a new log, and is read
// again, as is one that comes back after more than a day away.
package tailer

import (
	"log/slog"
	"time"
)

// A Chunk is a run of lines from a source, and the state of the source after it.
type Chunk struct {
	// Text holds whole lines, each ending in a newline. It is empty if only the
	// other fields have news.
	Text string
	// Cursor is the source's whole position after Text, or nil if that has not
	// changed. It is opaque, and the receiver may keep it.
	Cursor []byte
	// Modified is when the file that Text came from was last written.
	Modified time.Time
	// Skipped counts lines dropped for being over logfile.MaxLine.
	Skipped int
	// Gaps counts stretches of the log that are lost. Each is also logged.
	Gaps int
	// Lag is the number of bytes known to be on disk and unread after this chunk.
	Lag int64
	// CaughtUp marks the end of a pass that read all that could be read. The
	// first pass always ends so, and so does each later one that sent anything.
	CaughtUp bool
	// Problem says why the source, or part of it, cannot be read now, and what to
	// do about it. Every chunk carries the current value, and a change causes one.
	Problem error
}

// File is a source that reads log files and their rotated siblings.
type File struct {
	// Path is a file or a glob. It may be relative, lead through symbolic links,
	// or not exist yet.
	Path string
	// FromEnd skips what is on disk at the first pass, if there is no cursor.
	FromEnd bool
	// Poll uses a timer alone, as network file systems require. It is also the
	// fallback without inotify.
	Poll bool
	// Once makes Follow return when everything is read, with the source's
	// problem as its error if it has one.
	Once bool
	// Log is told of gaps. If nil, slog.Default is.
	Log *slog.Logger
}
