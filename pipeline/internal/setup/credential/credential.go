// Package credential reads the secrets and certificates that settings name.
package credential

import (
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/signcorr/signcorr/config"
)

// ErrNotPEM reports a file that holds no certificate in PEM form.
var ErrNotPEM = errors.New("holds no PEM certificate")

// Secret returns the contents of file without the line end that editors add, or
// value if no file is named. Call it for each use, since mounted secrets are
// rotated in place.
func Secret(value config.Secret, file string) (string, error) {
	if file == "" {
		return string(value), nil
	}
	text, err := os.ReadFile(file)
	return strings.TrimRight(string(text), "\r\n"), err
}

// Authorities returns the certificates in file. If no file is named it returns
// nil, which TLS takes to mean the system's.
func Authorities(file string) (*x509.CertPool, error) {
	if file == "" {
		return nil, nil
	}
	pem, err := os.ReadFile(file)
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("%s %w", file, ErrNotPEM)
	}
	return pool, nil
}
