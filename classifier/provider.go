package classifier

import (
	"slices"
	"strings"
)

// provider is a [provider.NAME] table of a rule file.
type provider struct {
	MX      []string `toml:"mx"`
	Domains []string `toml:"domains"`
	Major   string   `toml:"major"`
	// StockMeansDead says that it answers for a dead address in RFC 5321's stock words.
	StockMeansDead bool `toml:"stock_means_dead"`
}

// providerTable tells who runs a mail server.
type providerTable struct {
	byMX           map[string]string // by suffix
	byDomain       map[string]string // "yahoo.*" is kept as "yahoo."
	names          map[string]bool   // the last two labels of each MX suffix, and the first of each domain
	major          map[string]string // has every provider; "" unless it is a major one
	stockMeansDead map[string]bool
}

func (t *providerTable) add(name string, p provider) {
	for _, mx := range p.MX {
		mx = strings.ToLower(strings.Trim(mx, "."))
		t.byMX[mx] = name
		t.names[lastTwoLabels(mx)] = true
	}
	for _, domain := range p.Domains {
		domain = strings.ToLower(strings.TrimSuffix(domain, "*"))
		t.byDomain[domain] = name
		t.names[domain[:strings.IndexByte(domain, '.')+1]] = true
	}
	if p.StockMeansDead {
		t.stockMeansDead[name] = true
	}
	if p.Major != "" || t.major[name] == "" {
		t.major[name] = p.Major
	}
}

// find goes by the longest suffix of the MX host, since providers host other
// people's domains too, and then by the recipient's domain.
func (t *providerTable) find(mx, recipient string) string {
	host := strings.ToLower(strings.TrimSuffix(mx, "."))
	// Most hosts are no provider's, and this one look-up rules out all their suffixes.
	if !t.names[lastTwoLabels(host)] {
		host = ""
	}
	for dot := strings.IndexByte(host, '.'); dot >= 0; dot = strings.IndexByte(host, '.') {
		if name, ok := t.byMX[host]; ok {
			return name
		}
		host = host[dot+1:]
	}
	if recipient == "" {
		return ""
	}
	domain := strings.ToLower(domainOf(recipient))
	dot := strings.IndexByte(domain, '.') + 1
	if !t.names[domain[:dot]] {
		return ""
	}
	if name, ok := t.byDomain[domain]; ok {
		return name
	}
	// What follows the name must be like "fr" or "co.uk".
	if rest := strings.TrimPrefix(strings.TrimPrefix(domain[dot:], "co."), "com."); len(rest) <= 3 {
		return t.byDomain[domain[:dot]]
	}
	return ""
}

func lastTwoLabels(host string) string {
	return host[strings.LastIndexByte(host[:max(0, strings.LastIndexByte(host, '.'))], '.')+1:]
}

// ProviderOfMX returns who runs a mail server, by its name alone, or "".
func (c *Classifier) ProviderOfMX(host string) string { return c.providers.find(host, "") }

// ProviderOfDomain returns the provider whose own domain this surely is, or "". The
// domain must be in lower case. One that fits only a pattern may be a typing error.
func (c *Classifier) ProviderOfDomain(domain string) string {
	if strings.HasSuffix(domain, ".") {
		return ""
	}
	return c.providers.byDomain[domain]
}

// RestsOnStockWords reports whether a hard verdict has nothing for it but the stock
// words of RFC 5321, from a provider that is not known to mean a dead address by them.
func (c *Classifier) RestsOnStockWords(v Verdict, enhancedCode string) bool {
	codeAgrees := slices.Contains([]string{"5.1.1", "5.1.2", "5.1.3", "5.1.6", "5.1.10", "5.2.1"}, enhancedCode)
	return v.Class == Hard && strings.HasPrefix(v.Rule, "stock-") && !codeAgrees && !c.providers.stockMeansDead[v.Provider]
}
