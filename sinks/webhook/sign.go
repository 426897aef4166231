package webhook

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"strings"
)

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
