package wire

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/apiversions"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/setup/credential"
)

const dialTimeout = 10 * time.Second

// connectionLimitHint ends the advice for a connection that the broker closes without a
// response, since that is also how a broker enforces its connection limit.
const connectionLimitHint = "; if other connections to it work, it may be at max.connections.per.ip"

// dialer opens a connection in separate steps (TCP, TLS, ApiVersions, SASL), so that an
// error can name the step that failed. Most would otherwise read "unexpected EOF".
type dialer struct {
	clientID string
	tls      *tls.Config // nil for plain text
	login    *login      // nil without SASL
}

// dialError is a failure to open a connection. Its text already names the cause.
type dialError struct{ error }

func (e dialError) Unwrap() error { return e.error }

// Unreachable reports whether err says that no connection to a broker could be opened.
func Unreachable(err error) bool { return errors.As(err, new(dialError)) }

func newDialer(cfg config.Kafka) (*dialer, error) {
	secure, tlsErr := newTLS(cfg.TLS)
	login, saslErr := newLogin(cfg.SASL)
	return &dialer{clientID: cfg.ClientID, tls: secure, login: login}, errors.Join(tlsErr, saslErr)
}

func newTLS(cfg config.KafkaTLS) (*tls.Config, error) {
	if cfg == (config.KafkaTLS{}) {
		return nil, nil
	}
	c := &tls.Config{ServerName: cfg.ServerName, InsecureSkipVerify: cfg.InsecureSkipVerify, MinVersion: tls.VersionTLS12}
	var err error
	if c.RootCAs, err = credential.Authorities(cfg.CAFile); errors.Is(err, credential.ErrNotPEM) {
		return nil, fmt.Errorf("kafka.tls.ca_file: %w; export a Java trust store with keytool -exportcert -rfc", err)
	} else if err != nil {
		return nil, fmt.Errorf("kafka.tls.ca_file: %w", err)
	}
	if cfg.CertFile == "" {
		return c, nil
	}
	// The files are read for each connection, so that a renewed certificate needs no
	// restart.
	c.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
		pair, err := tls.LoadX509KeyPair(cfg.CertFile, cfg.KeyFile)
		if err != nil {
			return nil, fmt.Errorf("kafka.tls.cert_file and key_file must be PEM files, the key unencrypted: %w", err)
		}
		return &pair, nil
	}
	_, err = c.GetClientCertificate(nil)
	return c, err
}

func (d *dialer) dial(ctx context.Context, address string) (*conn, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	socket, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, dialError{fmt.Errorf("cannot connect to %s: %w; check kafka.brokers and the brokers' advertised.listeners", address, err)}
	}
	stop := context.AfterFunc(ctx, func() { _ = socket.SetDeadline(time.Now()) })
	c, err := d.open(ctx, socket, address)
	if !stop() && err == nil {
		err = fmt.Errorf("connecting to %s: %w", address, ctx.Err())
	}
	if err != nil {
		_ = socket.Close()
		return nil, dialError{err}
	}
	return c, nil
}

// open does the TLS handshake, checks that a Kafka broker is at the other end, and logs
// in.
func (d *dialer) open(ctx context.Context, socket net.Conn, address string) (*conn, error) {
	asked := false // whether the broker has asked for a client certificate
	if d.tls != nil {
		secure := tls.Client(socket, d.tlsFor(address, &asked))
		if err := secure.HandshakeContext(ctx); err != nil {
			return nil, fmt.Errorf("TLS handshake with %s failed: %w; %s", address, err, d.tlsAdvice(err, asked))
		}
		socket = secure
	}
	broker := protocol.NewConn(socket, d.clientID)
	res, err := broker.RoundTrip(new(apiversions.Request))
	switch {
	case err != nil && asked: // TLS 1.3 refuses a client certificate only after the handshake
		return nil, fmt.Errorf("TLS handshake with %s failed: %w; %s", address, err, d.tlsAdvice(err, asked))
	case err != nil && d.tls == nil:
		return nil, fmt.Errorf("%s did not answer as a plain-text Kafka broker: %w; if it expects TLS, set kafka.tls.enabled%s", address, err, connectionLimitHint)
	case err != nil:
		return nil, fmt.Errorf("%s did not answer as a Kafka broker: %w%s", address, err, connectionLimitHint)
	}
	c := &conn{Conn: broker, clientID: d.clientID, offered: res.(*apiversions.Response).ApiKeys}
	if d.login != nil {
		if err := d.login.run(ctx, c, address); err != nil {
			return nil, fmt.Errorf("SASL login to %s failed: %w", address, err)
		}
	}
	return c, nil
}

func (d *dialer) tlsFor(address string, asked *bool) *tls.Config {
	c := d.tls.Clone()
	if c.ServerName == "" {
		c.ServerName, _, _ = net.SplitHostPort(address)
	}
	c.GetClientCertificate = func(info *tls.CertificateRequestInfo) (*tls.Certificate, error) {
		*asked = true
		if d.tls.GetClientCertificate == nil {
			return new(tls.Certificate), nil
		}
		return d.tls.GetClientCertificate(info)
	}
	return c
}

func (d *dialer) tlsAdvice(err error, asked bool) string {
	switch {
	case errors.As(err, new(x509.HostnameError)):
		return "connect by a name in the certificate, or set kafka.tls.server_name"
	case errors.As(err, new(x509.CertificateInvalidError)):
		return "check the broker's certificate and this machine's clock"
	case errors.As(err, new(*tls.CertificateVerificationError)):
		return "set kafka.tls.ca_file to the authority that signed the broker's certificate"
	case asked && d.tls.GetClientCertificate == nil:
		return "the broker asks for a client certificate: set kafka.tls.cert_file and kafka.tls.key_file"
	case asked:
		return "the broker does not accept the client certificate in kafka.tls.cert_file"
	}
	return "if this listener is plain text, unset the kafka.tls settings" + connectionLimitHint
}

// explain adds the likely cause to the failure of a request.
func (d *dialer) explain(api protocol.ApiKey, err error) error {
	switch {
	case errors.Is(err, context.Canceled):
		return err
	case TimedOut(err):
		return fmt.Errorf("the broker did not answer a %v request in time: %w", api, err)
	case !closedByPeer(err):
		return err
	case d.login == nil && api == protocol.Metadata:
		return fmt.Errorf("the broker closed the connection: %w; if it requires a SASL login, set kafka.sasl.mechanism", err)
	}
	return fmt.Errorf("the broker closed the connection: %w", err)
}

func closedByPeer(err error) bool {
	op, ok := errors.AsType[*net.OpError](err)
	return ok && !op.Timeout() || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
}

// secret is credential.Secret for the setting key, whose file must not be empty.
func secret(value config.Secret, file, key string) (string, error) {
	text, err := credential.Secret(value, file)
	if err != nil {
		return "", fmt.Errorf("%s: %w", key, err)
	}
	if file != "" && text == "" {
		return "", fmt.Errorf("%s: %s is empty", key, file)
	}
	return text, nil
}
