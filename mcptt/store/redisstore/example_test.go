package redisstore_test

import (
	"github.com/redis/go-redis/v9"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/store/redisstore"
)

func ExampleNew() {
	// One address gives a plain client, and several a cluster's.
	client := redis.NewUniversalClient(&redis.UniversalOptions{Addrs: []string{"127.0.0.1:6379"}, ContextTimeoutEnabled: true})
	defer client.Close()

	shared := redisstore.New(client, redisstore.Options{Prefix: "north"})
	var env mcptt.Env
	env.SetRecords(shared)
	// Output:
}
