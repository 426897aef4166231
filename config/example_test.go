package config_test

import (
	"fmt"
	"log"

	"github.com/bouncetail/bouncetail/config"
)

// A program loads the daemon's configuration to read the same logs in the same
// way. The file sets a time zone at its top, and the second source overrides it.
func Example() {
	c, err := config.Load("testdata/example.toml")
	if err != nil {
		log.Fatal(err)
	}
	for _, source := range c.Sources {
		// These options and source.Format are what auto.New takes.
		options, err := c.ParserOptions(source)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("read %s as %s in %s\n", source.Path, source.Format, options.Location)
	}
	for _, sink := range c.Sinks {
		fmt.Printf("send %v to %s\n", sink.EventTypes(), sink.URL)
	}
	// The file sets only the strikes, so the pause keeps its default.
	fmt.Printf("pause for %s after %d strikes\n", c.Policy.PauseFor, c.Policy.Strikes)
	// Output:
	// read /var/log/mail.log as auto in Europe/Berlin
	// read /var/log/exim4/mainlog as exim in UTC
	// send [suppression.added suppression.removed] to https://app.example.com/bounces
	// pause for 72h after 5 strikes
}
