package alertmanager

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/setup/credential"
)

const (
	apiPath        = "/api/v2/alerts"
	requestTimeout = 10 * time.Second
)

type client struct {
	cfg  config.Alertmanager
	http *http.Client
}

func newClient(cfg config.Alertmanager) (*client, error) {
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, IdleConnTimeout: 5 * time.Minute}
	authorities, err := credential.Authorities(cfg.CAFile)
	if err != nil {
		return nil, fmt.Errorf("alertmanager.ca_file: %w", err)
	}
	if authorities != nil {
		transport.TLSClientConfig = &tls.Config{RootCAs: authorities}
	}
	c := &client{cfg: cfg, http: &http.Client{
		Transport: transport,
		Timeout:   requestTimeout,
		// A redirect would turn the POST into a GET, which succeeds and delivers nothing.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
	_, err = c.password()
	return c, err
}

// Probe sends an empty list of alerts to the Alertmanager at url, which checks
// the address, the certificate and the login, and changes nothing.
func Probe(ctx context.Context, cfg config.Alertmanager, url string) error {
	c, err := newClient(cfg)
	if err != nil {
		return err
	}
	defer c.http.CloseIdleConnections()
	return c.post(ctx, url, []alert{})
}

func (c *client) password() (string, error) {
	password, err := credential.Secret(c.cfg.Password, c.cfg.PasswordFile)
	if err != nil {
		return "", fmt.Errorf("alertmanager.password_file: %w", err)
	}
	return password, nil
}

func (c *client) post(ctx context.Context, base string, alerts []alert) error {
	body, err := json.Marshal(alerts)
	if err != nil {
		return err
	}
	url := strings.TrimSuffix(strings.TrimRight(base, "/"), apiPath) + apiPath
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, url, bytes.NewReader(body))
	if err != nil {
		return err
	}
	req.Header.Set("Content-Type", "application/json")
	req.Header.Set("User-Agent", "signcorr")
	password, err := c.password()
	switch {
	case err != nil:
		return err
	case c.cfg.Username != "":
		req.SetBasicAuth(c.cfg.Username, password)
	case password != "":
		req.Header.Set("Authorization", "Bearer "+password)
	}

	resp, err := c.http.Do(req)
	if err != nil {
		return err
	}
	defer func() { _ = resp.Body.Close() }()
	text, _ := io.ReadAll(io.LimitReader(resp.Body, 512)) // used only in an error message
	switch code := resp.StatusCode; {
	case code/100 == 2:
		return nil
	case code/100 == 3:
		return fmt.Errorf("%s: put the address that it redirects to in alertmanager.urls", resp.Status)
	case code == http.StatusUnauthorized || code == http.StatusForbidden:
		return fmt.Errorf("%s: check alertmanager.username and the password", resp.Status)
	}
	return fmt.Errorf("%s: %s", resp.Status, bytes.TrimSpace(text))
}
