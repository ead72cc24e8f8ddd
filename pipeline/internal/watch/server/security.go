package server

import (
	"fmt"
	"os"
	"regexp"

	"github.com/prometheus/exporter-toolkit/web"
	"go.yaml.in/yaml/v3"

	"github.com/signcorr/signcorr/config"
)

// security says what a web configuration file turns on.
type security struct {
	tls          bool
	passwords    bool
	certificates bool // clients must show one
}

var quoted = regexp.MustCompile(" `[^`]*`")

// Validate reads the web configuration file and the certificates that it names.
func Validate(cfg config.HTTP) error {
	_, err := readSecurity(cfg.WebConfig)
	return err
}

func readSecurity(path string) (security, error) {
	if path == "" {
		return security{}, nil
	}
	if err := web.Validate(path); err != nil {
		// YAML's errors quote values, and a misplaced one may be a password or a key.
		cause := quoted.ReplaceAllString(err.Error(), "")
		return security{}, fmt.Errorf("http.web_config: %s: %s (the format is Prometheus's, and passwords are bcrypt hashes)", path, cause)
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return security{}, fmt.Errorf("http.web_config: %w", err)
	}
	var file struct {
		TLS struct {
			Cert       string `yaml:"cert"`
			CertFile   string `yaml:"cert_file"`
			ClientAuth string `yaml:"client_auth_type"`
		} `yaml:"tls_server_config"`
		Users map[string]string `yaml:"basic_auth_users"`
	}
	if err := yaml.Unmarshal(text, &file); err != nil {
		return security{}, fmt.Errorf("http.web_config: %s: %w", path, err)
	}
	return security{
		tls:          file.TLS.Cert != "" || file.TLS.CertFile != "",
		passwords:    len(file.Users) > 0,
		certificates: file.TLS.ClientAuth == "RequireAndVerifyClientCert",
	}, nil
}
