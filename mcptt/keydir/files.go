// Package keydir writes a deployment's key material to a folder, and loads it for a server or a radio.
//
// It stands in for a key management server and a group management server, for trials and closed
// systems. A folder holds:
//
//	kms.json          public: the KMS's certificate, and the identities that sign and receive keys
//	server.json       the server's own keys, the key that wraps CSKs, and the SPK
//	spk-blocks        how many blocks of SRTCP indexes have been used under the SPK
//	csk-blocks/       the same for the server's side of the CSKs, in one file for each user
//	users/NAME.json   one user's keys, and an I_MESSAGE with the GMK of each of their groups
//
// A radio needs only kms.json and its user's file. The KMS's master secrets are not kept.
package keydir

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mikeysakke"
)

const (
	version = 1

	publicName  = "kms.json"
	serverName  = "server.json"
	counterName = "spk-blocks"
	cskCounters = "csk-blocks"
	usersName   = "users"
)

type header struct {
	Version int `json:"version"`
}

type publicFile struct {
	header
	KMS               string       `json:"kms"`
	KeyPeriod         int64        `json:"key_period_seconds"`
	EncryptionKey     []byte       `json:"encryption_key"`
	AuthenticationKey []byte       `json:"authentication_key"`
	Server            mcptt.UserID `json:"server"`
	GroupServer       mcptt.UserID `json:"group_server"`
}

type keySet struct {
	Period          mikeysakke.Period `json:"period"`
	DecryptionKey   []byte            `json:"decryption_key"`
	SigningKey      []byte            `json:"signing_key"`
	ValidationToken []byte            `json:"validation_token"`
}

type serverFile struct {
	header
	Keys        []keySet    `json:"keys"`
	WrappingKey []byte      `json:"wrapping_key"`
	SPKID       mcptt.KeyID `json:"spk_id"`
	SPK         []byte      `json:"spk"`
	SPKRand     []byte      `json:"spk_rand"`
}

type userFile struct {
	header
	Keys      []keySet `json:"keys"`
	GroupKeys [][]byte `json:"group_keys"`
}

func userName(user mcptt.UserID) string { return filepath.Join(usersName, escaped(user)+".json") }

func cskCounterName(user mcptt.UserID) string {
	return filepath.Join(cskCounters, escaped(user)+".count")
}

// escaped keeps only lower-case letters, digits and a few marks, so that no identity leaves the
// folder, and no two meet on a file system that ignores case.
func escaped(user mcptt.UserID) string {
	var name strings.Builder
	for _, c := range []byte(strings.TrimPrefix(user.Key(), "sip:")) {
		if 'a' <= c && c <= 'z' || '0' <= c && c <= '9' || strings.IndexByte("@.-_+", c) >= 0 {
			name.WriteByte(c)
		} else {
			fmt.Fprintf(&name, "%%%02X", c)
		}
	}
	return name.String()
}

func writeFile(path string, content []byte) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, err = f.Write(content)
	return errors.Join(err, f.Close())
}

func writeJSON(path string, v any) error {
	content, err := json.MarshalIndent(v, "", "  ")
	if err != nil {
		return err
	}
	return writeFile(path, append(content, '\n'))
}

func readJSON(path string, secret bool, into any) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return err
	}
	if secret && runtime.GOOS != "windows" && info.Mode().Perm()&0o077 != 0 {
		return fmt.Errorf("%s is open to others than its owner: chmod 600 it", path)
	}
	content, err := io.ReadAll(f)
	if err != nil {
		return err
	}
	var h header
	// The decoder's own words are left out: they may quote a key.
	if json.Unmarshal(content, &h) != nil || h.Version != version || json.Unmarshal(content, into) != nil {
		return fmt.Errorf("%s is not a key file of version %d", path, version)
	}
	return nil
}
