// Package manifests holds the examples for schedulers against those schedulers' own types.
package manifests

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/compose-spec/compose-go/v2/loader"
	"github.com/compose-spec/compose-go/v2/types"
	apps "k8s.io/api/apps/v1"
	core "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer"
)

const examples = "../../examples/federation"

func strictDecoder(t *testing.T) runtime.Decoder {
	scheme := runtime.NewScheme()
	if core.AddToScheme(scheme) != nil || apps.AddToScheme(scheme) != nil {
		t.Fatal("the API's types do not register")
	}
	return serializer.NewCodecFactory(scheme, serializer.EnableStrict).UniversalDeserializer()
}

func TestKubernetesManifestsDecodeStrictly(t *testing.T) {
	files, _ := filepath.Glob(examples + "/k3s/*.yaml")
	var kinds []string
	for _, file := range files {
		content, _ := os.ReadFile(file)
		for document := range strings.SplitSeq(string(content), "\n---\n") {
			object, kind, err := strictDecoder(t).Decode([]byte(document), nil, nil)
			if err != nil {
				t.Fatalf("%s: %v", file, err)
			}
			kinds = append(kinds, kind.Kind)
			switch object := object.(type) {
			case *apps.DaemonSet:
				checkPod(t, object.Spec.Template, object.Spec.Selector.MatchLabels)
				mounts := object.Spec.Template.Spec.Containers[0].VolumeMounts
				if !slices.ContainsFunc(mounts, func(m core.VolumeMount) bool { return m.MountPath == "/tmp" && !m.ReadOnly }) {
					t.Error("a device cannot write to /tmp")
				}
			case *apps.Deployment:
				checkPod(t, object.Spec.Template, object.Spec.Selector.MatchLabels)
			}
			if _, _, err := strictDecoder(t).Decode([]byte(document+"\nspce: {}\n"), nil, nil); err == nil {
				t.Error("the decoder takes a field that does not exist")
			}
		}
	}
	if want := []string{"ConfigMap", "DaemonSet", "ConfigMap", "PersistentVolumeClaim", "Deployment", "Service"}; !slices.Equal(kinds, want) {
		t.Errorf("the manifests have %v, want %v", kinds, want)
	}
}

func checkPod(t *testing.T, pod core.PodTemplateSpec, selector map[string]string) {
	container := pod.Spec.Containers[0]
	if !*pod.Spec.SecurityContext.RunAsNonRoot || !*container.SecurityContext.ReadOnlyRootFilesystem || selector["app"] != pod.Labels["app"] {
		t.Errorf("%s may be root, can write its root, or is not selected", container.Name)
	}
	for _, mount := range container.VolumeMounts {
		if !slices.ContainsFunc(pod.Spec.Volumes, func(v core.Volume) bool { return v.Name == mount.Name }) {
			t.Errorf("%s mounts %s, which is no volume", container.Name, mount.Name)
		}
	}
}

func TestTheComposeFileMeetsItsSpecification(t *testing.T) {
	project, err := loader.LoadWithContext(t.Context(), types.ConfigDetails{WorkingDir: examples, ConfigFiles: types.ToConfigFiles([]string{examples + "/compose.yaml"})},
		func(o *loader.Options) { o.SetProjectName("fogsvd", true) })
	if err != nil {
		t.Fatal(err)
	}
	if fog, device := project.Services["fog"], project.Services["device"]; !fog.ReadOnly || !device.ReadOnly || len(fog.Ports) != 1 || len(device.Ports) != 0 {
		t.Errorf("a service can write its root, or has the wrong ports: %+v", project.Services)
	}
	if folders := project.Services["device"].Tmpfs; len(folders) != 1 || !strings.HasPrefix(folders[0], "/tmp:") {
		t.Errorf("the device cannot write to /tmp: %q", folders)
	}
}
