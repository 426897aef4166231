package classifier

import "strings"

// provider is a [provider.NAME] table of a rule file.
type provider struct {
	MX      []string `toml:"mx"`
	Domains []string `toml:"domains"`
	Major   string   `toml:"major"`
}

// providerTable tells who runs a mail server.
type providerTable struct {
	byMX     map[string]string // by suffix
	byDomain map[string]string // "yahoo.*" is kept as "yahoo."
	names    map[string]bool   // the last two labels of each MX suffix, and the first of each domain
	major    map[string]string // has every provider; "" unless it is a major one
}

func (t *providerTable) add(name string, p provider) {
	for _, mx := range p.MX {
		mx = strings.ToLower(strings.Trim(mx, "."))
		t.byMX[mx], t.names[lastTwoLabels(mx)] = name, true
	}
	for _, domain := range p.Domains {
		domain = strings.ToLower(strings.TrimSuffix(domain, "*"))
		t.byDomain[domain], t.names[domain[:strings.IndexByte(domain, '.')+1]] = name, true
	}
	if p.Major != "" || t.major[name] == "" {
		t.major[name] = p.Major
	}
}

// find goes by the longest suffix of the MX host, since providers host other
// people's domains too, and then by the recipient's domain.
func (t *providerTable) find(mx, recipient string) string {
	host := strings.ToLower(strings.TrimSuffix(mx, "."))
	if !t.names[lastTwoLabels(host)] { // As for most; one look-up then does for all the suffixes.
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
