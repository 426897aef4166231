package classifier

// An aside is the rest of a sentence after words such as "for more information".
// It holds advice or the title of a help page, which often speak of other causes.

// ruleWithoutAsides returns the rule that fits when the reply's asides are left
// out, if that rule names a cause. Otherwise it returns first, the rule that fits
// the whole reply. It leaves rd as it found it.
func (c *Classifier) ruleWithoutAsides(rd *reading, provider string, first candidate) candidate {
	if !rd.seen[c.asideOpener] || !first.rule.namesCause() {
		return first
	}
	all := rd.hits
	rd.spareHits = rd.spareHits[:0]
	asideClause := int32(-1)
	for _, h := range all {
		clause := rd.words[h.first].clause
		if h.set == c.asideOpener {
			asideClause = clause
		}
		if clause != asideClause {
			rd.spareHits = append(rd.spareHits, h)
		}
	}
	rd.useHits(rd.spareHits)
	second := first
	if !first.pattern.match(rd, nil) {
		second = c.firstRule(rd, provider)
	}
	rd.useHits(all)

	// A rule that was tried before the first was held back by the aside, and stays so.
	if second.rank > first.rank && second.rule.namesCause() {
		return second
	}
	return first
}

// useHits replaces the hits with some or all of those that the lexicon marked.
func (rd *reading) useHits(hits []hit) {
	for _, set := range rd.sets {
		rd.seen[set] = false
	}
	rd.hits = hits
	for _, h := range hits {
		rd.seen[h.set] = true
	}
}

// namesCause reports whether r, which may be nil, is one of the built-in rules for telling words.
func (r *rule) namesCause() bool {
	return r != nil && (r.origin.file == "builtin/20-causes.toml" || r.origin.file == "builtin/30-dead.toml")
}
