package sinks

import "time"

// Test is the type of the event that "bouncetail sinks test" sends. Its ID starts
// with "test_", and its data is {"test": true, "message": ...}.
const Test = "test"

// An Alert is the data of the events AlertRaised and AlertResolved.
type Alert struct {
	// Key names what is wrong, such as "reputation 192.0.2.25". At most one alert
	// is open under a key; it is raised again only if it becomes more severe.
	Key      string `json:"key"`
	Kind     string `json:"kind"`
	Severity string `json:"severity"` // critical, high, medium or low
	Host     string `json:"host"`     // on which bouncetail runs
	Summary  string `json:"summary"`
	Remedy   string `json:"remedy"`

	// Sender is the domain, and AuthUser the login, whose mail it is about or mostly about.
	Sender   string `json:"sender,omitempty"`
	AuthUser string `json:"auth_user,omitempty"`
	// Since is when the trouble began, where that is known to be before RaisedAt.
	Since time.Time `json:"since,omitzero"`

	IP        string   `json:"ip,omitempty"`
	Providers []string `json:"providers,omitempty"`
	Sample    string   `json:"sample_reply,omitempty"`
	Test      bool     `json:"test,omitempty"` // it comes from simulated failures

	RaisedAt   time.Time `json:"raised_at"`
	ResolvedAt time.Time `json:"resolved_at,omitzero"`
}
