package classifier

// Class says what happened to an attempt.
type Class string

// The classes.
const (
	Delivered Class = "delivered"
	Hard      Class = "hard"    // the address is proven dead
	Soft      Class = "soft"    // may pass later
	Block     Class = "block"   // about the sender, the message or the path
	Unknown   Class = "unknown" // a permanent failure that proves nothing

	// No reply is of these two classes. They say that the recipient wants no more mail.
	Complaint   Class = "complaint"
	Unsubscribe Class = "unsubscribed"
)

// Action says what to do about an attempt.
type Action string

// The actions.
const (
	ActionNone     Action = "none"
	ActionSuppress Action = "suppress"
	ActionRetry    Action = "retry"
	ActionThrottle Action = "throttle"
	ActionAlert    Action = "alert"
	ActionReview   Action = "review"
)

// Verdict is the judgement of one reply.
type Verdict struct {
	Class        Class  `json:"class"`
	Reason       Reason `json:"reason"`
	Action       Action `json:"action"`
	Rule         string `json:"rule"`          // the rule that decided, or "never-hard-..." if it was overruled
	RulesVersion string `json:"rules_version"` // see [Classifier.Version]
	Provider     string `json:"provider"`      // who runs the peer, "" if not known
	Retry        *Retry `json:"retry,omitempty"`
	ForwardTo    string `json:"forward_to,omitempty"` // an address offered by a 551 or 251
	CatchAll     string `json:"catch_all,omitempty"`  // "medium" for a 251, "strong" for a 252
}

// Retry is advice to the sending application after a soft failure.
// The MTA does its own retrying regardless.
type Retry struct {
	AfterSeconds int     `json:"after_seconds"`
	MaxAttempts  int     `json:"max_attempts"`
	Backoff      float64 `json:"backoff"` // multiplies the wait after each try
}

// Explanation is a verdict with what a person needs to check it and act on it.
type Explanation struct {
	Verdict
	Phase        Phase    `json:"phase"`
	Code         int      `json:"smtp_code"`
	EnhancedCode string   `json:"enhanced_code"`
	Words        []string `json:"words,omitempty"` // the deciding words, normalised
	Advice       string   `json:"advice"`
	HelpURL      string   `json:"help_url,omitempty"` // from the peer: as untrusted as the reply
}

func action(class Class, r Reason) Action {
	switch {
	case r == RateLimited:
		return ActionThrottle
	case class == Delivered:
		return ActionNone
	case class == Hard:
		return ActionSuppress
	case class == Soft:
		return ActionRetry
	case class == Block:
		return ActionAlert
	}
	return ActionReview
}

func retryAdvice(reason Reason, code int) *Retry {
	switch {
	case reason == MailboxFull || code == 452:
		return &Retry{AfterSeconds: 3600, MaxAttempts: 2, Backoff: 1.5}
	case code == 450:
		return &Retry{AfterSeconds: 60, MaxAttempts: 3, Backoff: 1}
	case code == 451:
		return &Retry{AfterSeconds: 300, MaxAttempts: 3, Backoff: 2}
	}
	// Nine doubling waits take 43 hours; a tenth would end past 72.
	return &Retry{AfterSeconds: 300, MaxAttempts: 9, Backoff: 2}
}
