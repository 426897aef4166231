package webhook

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"slices"
	"strings"
)

// minKey is the fewest bytes that Standard Webhooks allows in a key.
const minKey = 24

// SplitSecrets returns the secrets in a file's text. One may be wrapped over
// several lines, as openssl does with more than 48 bytes.
func SplitSecrets(text string) []string {
	var secrets []string
	for _, part := range strings.Fields(text) {
		if len(secrets) == 0 || strings.HasPrefix(part, "whsec_") {
			secrets = append(secrets, part)
		} else {
			secrets[len(secrets)-1] += part
		}
	}
	return secrets
}

// HasWeakSecret reports whether a key is under the 24 bytes that Standard Webhooks asks for.
func (s *Sink) HasWeakSecret() bool {
	return slices.ContainsFunc(s.keys, func(key []byte) bool { return len(key) < minKey })
}

// parseSecrets returns the HMAC keys that the secrets encode.
func parseSecrets(secrets []string) ([][]byte, error) {
	keys := make([][]byte, len(secrets))
	for i, secret := range secrets {
		encoded, ok := strings.CutPrefix(strings.TrimSpace(secret), "whsec_")
		key, err := base64.StdEncoding.DecodeString(encoded)
		if !ok || err != nil || len(key) == 0 {
			which := "the secret"
			if len(secrets) > 1 {
				which = fmt.Sprintf("secret %d of %d", i+1, len(secrets))
			}
			return nil, fmt.Errorf(`%s is not whsec_ followed by base64; copy it from the receiver, or make one with: echo "whsec_$(openssl rand -base64 32)"`, which)
		}
		keys[i] = key
	}
	return keys, nil
}

// sign returns the value of the signature header: a signature for each key.
func sign(keys [][]byte, id, timestamp string, body []byte) string {
	signatures := make([]string, len(keys))
	for i, key := range keys {
		mac := hmac.New(sha256.New, key)
		mac.Write([]byte(id + "." + timestamp + "."))
		mac.Write(body)
		signatures[i] = "v1," + base64.StdEncoding.EncodeToString(mac.Sum(nil))
	}
	return strings.Join(signatures, " ")
}
