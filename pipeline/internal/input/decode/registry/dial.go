package registry

import (
	"crypto/tls"
	"fmt"
	"net/http"
	"time"

	"github.com/twmb/franz-go/pkg/sr"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/setup/credential"
)

// dial returns a client for each URL. Given them all, one client would move on
// to the next only if a server is unreachable, and not if it answers 503.
func dial(cfg config.Registry) ([]*sr.Client, error) {
	authorities, err := credential.Authorities(cfg.TLS.CAFile)
	if err != nil {
		return nil, fmt.Errorf("input.registry.tls.ca_file: %w", err)
	}
	security := &tls.Config{RootCAs: authorities, MinVersion: tls.VersionTLS12}
	if cfg.TLS.CertFile != "" {
		pair, err := tls.LoadX509KeyPair(cfg.TLS.CertFile, cfg.TLS.KeyFile)
		if err != nil {
			return nil, fmt.Errorf("input.registry.tls.cert_file and key_file: %w", err)
		}
		security.Certificates = []tls.Certificate{pair}
	}
	if err := authorize(cfg, &http.Request{Header: make(http.Header)}); err != nil {
		return nil, err
	}
	client := &http.Client{
		Timeout: 15 * time.Second,
		// Requests are rare, and this way nothing is left to close.
		Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: security, DisableKeepAlives: true},
	}
	servers := make([]*sr.Client, len(cfg.URL))
	for i, url := range cfg.URL {
		servers[i], err = sr.NewClient(sr.URLs(url), sr.HTTPClient(client), sr.UserAgent("signcorr"),
			sr.PreReq(func(r *http.Request) error { return authorize(cfg, r) }))
		if err != nil {
			return nil, fmt.Errorf("input.registry.url: %w", err)
		}
	}
	return servers, nil
}

// authorize adds the credentials. Files are read each time, so that a rotated
// secret needs no restart.
func authorize(cfg config.Registry, r *http.Request) error {
	password, err := credential.Secret(cfg.Password, cfg.PasswordFile)
	if err != nil {
		return fmt.Errorf("input.registry.password_file: %w", err)
	}
	token, err := credential.Secret(cfg.Token, cfg.TokenFile)
	if err != nil {
		return fmt.Errorf("input.registry.token_file: %w", err)
	}
	if cfg.Username != "" {
		r.SetBasicAuth(cfg.Username, password)
	} else if token != "" {
		r.Header.Set("Authorization", "Bearer "+token)
	}
	return nil
}
