// Package web is the dashboard.
package web

import (
	"net/http"

	"github.com/bouncetail/bouncetail/internal/agent"
)

// Handler serves the dashboard to those who know token.
func Handler(a *agent.Agent, token string) http.Handler { return http.NotFoundHandler() }
